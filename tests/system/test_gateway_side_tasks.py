"""`gridpact-agent run` in its own process: the page, `status` and the log."""

import json
import socket
import subprocess
import sys

import httpx

from tests.system.programs import run, service

HOUSE = """
meter.port = 0
load.constant_w = 700
tank = { port = 0, heater_w = 3000, start_c = 60, daily_use_kwh = 0 }
"""
# Its second cycle is not due until the test has timed out.
GATEWAY = """
home = "elm-4"
period_s = 300
page = {{ listen = "127.0.0.1:{port}", password = "långt lösenord" }}
meter = {{ url = "{meter}", profile = "eastron-sdm630" }}
[[tanks]]
url = "{heater}"
profile = "mypv-ac-thor"
volume_l = 200
heater_kw = 3
daily_use_kwh = 0
"""


def test_a_taken_port_stops_nothing_and_a_boost_acts_at_once(tmp_path, monkeypatch):
    (tmp_path / "house.toml").write_text(HOUSE)
    config = tmp_path / "gateway.toml"
    with (
        socket.create_server(("127.0.0.1", 0)) as squatter,
        service(
            tmp_path / "house.log", "gridpact-sim", "devices", tmp_path / "house.toml"
        ) as house,
    ):
        meter, heater = (house.wait_for(rf"{each} +(\S+)")[1] for each in ("meter", "heater"))
        port = squatter.getsockname()[1]
        config.write_text(GATEWAY.format(port=port, meter=meter, heater=heater))
        monkeypatch.setenv("GRIDPACT_LOG_FORMAT", "json")
        with service(tmp_path / "agent.log", "gridpact-agent", "run", "-c", config) as agent:
            agent.wait_for(f"cannot listen on 127.0.0.1:{port}: Address already in use")
            squatter.close()
            url = agent.wait_for(r'"url": "(\S+)"')[1]

            form, login = {"load": "tank"}, ("anyone", "långt lösenord")
            answer = httpx.post(f"{url}/boost", data=form, auth=login, trust_env=False)
            assert answer.status_code == 303
            house.wait_for("heater switched +power_w=3000")

            status = run("gridpact-agent", "status", "-c", config)
            assert status.returncode == 1
            assert "has not enrolled" in status.stdout
            assert "heating: you asked for it" in status.stdout
            assert "cannot listen" not in status.stdout
            assert agent.stop() == 0

    lines = {each["event"]: each for each in map(json.loads, agent.log.read_text().splitlines())}
    for event in ("boost started", "no connection to the coordinator"):
        assert lines[event]["home"] == "elm-4"
        assert lines[event]["interval"].endswith(":00:00Z")
    stopped = json.loads(run("gridpact-agent", "status", "--json", "-c", config).stdout)
    assert not stopped["working"]
    assert "Is the gateway running?" in stopped["problems"][0]


def test_the_gateway_starts_without_the_libraries_that_it_may_never_need():
    program = "import sys, edge_agent.cli; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "edge_agent.service" in imported
    assert not {"aiomqtt", "paho", "rich", "uvicorn", "jinja2"} & set(imported)
