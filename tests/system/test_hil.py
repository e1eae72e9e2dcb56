"""The bench against `gridpact-agent run` in its own process. All runs share one stretch of time."""

import json
import re
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from tests.system.programs import BIN, Service, service

SCENARIOS = ("follow-contract", "lost-sensor", "lost-coordinator", "main-fuse", "battery")
# `sml-port` is the same with another meter.
PORTS = ("p1-port",)
REVERSED_METER = ("meter = { ", "meter = { inverted = true, ")
WRONG_HEATER_UNIT = ('"mypv-ac-thor"\nunit = 1', '"mypv-ac-thor"\nunit = 2')
MISWIRINGS = {
    "follow-contract": (REVERSED_METER, "the meter meets the contracts"),
    "lost-sensor": (WRONG_HEATER_UNIT, "it heats while the sensor works"),
    "lost-coordinator": (WRONG_HEATER_UNIT, "it heats cold water with no contract"),
    "main-fuse": (("current_a = 25", "current_a = 35"), "no phase stays over the fuse"),
    "battery": (("unit = 1\ncapacity", "unit = 2\ncapacity"), "it charges while it is paid to"),
}

HOUSE = """
meter.port = 0
tank = { port = 0, heater_w = 3000, start_c = 30, timeout_s = 10 }
[[cars]]
model = "heidelberg-energy-control"
url = "pty"
need_kwh = 300
"""

# The water is below its floor and the car can never be ready in time, so both run at once.
# A charger waits for the next hour if under half of `min_on_s` is left, and this clock is real.
GATEWAY = """
home = "doomed"
coordinator = "127.0.0.1:{port}"
period_s = 1
page.listen = "127.0.0.1:0"
meter = {{ url = "{meter}", profile = "eastron-sdm630" }}
tanks = [{{ url = "{heater}", profile = "mypv-ac-thor", volume_l = 200, heater_kw = 3 }}]
[[cars]]
url = "{charger}"
profile = "heidelberg-energy-control"
phases = 3
most_a = 16
need_kwh = 300
ready_by = ["07:00"]
min_on_s = 60
"""


@contextmanager
def process(log, program, *arguments, **options):
    with log.open("w") as errors:
        child = subprocess.Popen([BIN / program, *map(str, arguments)], stderr=errors, **options)
    with child:
        try:
            yield Service(child, log)
        finally:
            child.kill()


def play(folder, scenario, miswiring=None):
    settings, junit = folder / "gateway.toml", folder / "junit.xml"
    arguments = ("hil", scenario, "--json", "--junit", junit, "--gateway-settings", settings)
    with process(folder / "hil.log", "gridpact-sim", *arguments, stdout=subprocess.PIPE) as bench:
        bench.wait_for("waiting for the gateway")
        settings.write_text(f"page.enabled = false\n{settings.read_text()}")
        if miswiring:
            assert miswiring[0] in settings.read_text()
            settings.write_text(settings.read_text().replace(*miswiring))
        with service(folder / "agent.log", "gridpact-agent", "run", "-c", settings) as agent:
            agent.wait_for("connected")
            output, _ = bench.process.communicate(timeout=120)
    assert output, bench.log.read_text()
    return SimpleNamespace(
        code=bench.process.returncode, report=json.loads(output), junit=ElementTree.parse(junit)
    )


def kill_in_mid_heat(folder):
    """Returns the house's log from before the kill, and from after it."""
    (folder / "house.toml").write_text(HOUSE)
    settings = folder / "gateway.toml"
    with (
        service(folder / "house.log", "gridpact-sim", "devices", folder / "house.toml") as house,
        socket.socket() as no_coordinator,
    ):
        no_coordinator.bind(("127.0.0.1", 0))
        urls = {
            name: house.wait_for(rf"{name} +(\S+)")[1] for name in ("meter", "heater", "charger")
        }
        settings.write_text(GATEWAY.format(port=no_coordinator.getsockname()[1], **urls))
        with process(folder / "agent.log", "gridpact-agent", "run", "-c", settings) as agent:
            agent.wait_for("running")
            house.wait_for("heater switched +power_w=3000")
            house.wait_for("charger switched +power_w=[1-9]")
            # Longer than either timer: a living gateway keeps them from running out.
            time.sleep(16)
            agent.process.kill()
            assert agent.process.wait() == -9
        before = house.log.read_text()
        for load in ("heater", "charger"):
            house.wait_for(f"{load} switched +power_w=0", timeout_s=30)
        return before, house.log.read_text().removeprefix(before)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Each run starts when a test first asks for any."""
    jobs = {
        **{(name, "miswired"): (play, name, MISWIRINGS[name][0]) for name in SCENARIOS},
        **{(name, "right"): (play, name) for name in SCENARIOS + PORTS},
        "killed": (kill_in_mid_heat,),
    }
    with ThreadPoolExecutor(len(jobs)) as pool:
        yield {
            key: pool.submit(job, tmp_path_factory.mktemp("hil"), *arguments)
            for key, (job, *arguments) in jobs.items()
        }


@pytest.mark.parametrize("scenario", SCENARIOS + PORTS)
def test_a_shipped_scenario_passes_against_the_gateway(runs, scenario):
    result = runs[scenario, "right"].result()
    checks = result.report["checks"]
    assert [check for check in checks if not check["passed"]] == []
    assert (result.code, result.report["passed"]) == (0, True)
    assert len(result.junit.findall(".//testcase")) == len(checks) >= 4
    assert result.junit.findall(".//failure") == []


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_shipped_scenario_fails_against_a_miswired_gateway(runs, scenario):
    result = runs[scenario, "miswired"].result()
    failed = [check["name"] for check in result.report["checks"] if not check["passed"]]
    assert MISWIRINGS[scenario][1] in failed
    assert "the gateway connects" not in failed
    assert (result.code, result.report["passed"]) == (1, False)
    assert [case.get("name") for case in result.junit.findall(".//testcase[failure]")] == failed


def test_after_kill_9_the_heater_and_the_charger_stop_by_their_own_timers(runs):
    before, after = runs["killed"].result()
    assert "power_w=0" not in before
    switched = re.findall(r"(\w+) switched +power_w=(\d+)", after)
    assert switched == [("heater", "0"), ("charger", "0")]
