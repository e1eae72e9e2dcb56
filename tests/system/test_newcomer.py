"""The path that the guides give an operator and an installer, with the usual slips on the way."""

import json
import re
import socket
from contextlib import ExitStack
from functools import partial

from tests.system.programs import run, service

QUICK = {
    "interval_s = 3600": "interval_s = 4\ntrade_wh = 1\nforward_intervals = 2",
    "gate_lead_s = 300": "gate_lead_s = 3\nanswer_timeout_s = 2.5",
}


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return f"127.0.0.1:{spare.getsockname()[1]}"


def edit(path, changes):
    text = path.read_text()
    for old, new in changes.items():
        assert old in text, old
        text = text.replace(old, new, 1)
    path.write_text(text)


def says(result, code, fragment):
    output = result.stdout + result.stderr
    assert (result.returncode, fragment in output) == (code, True), output
    assert "Traceback" not in output


def test_from_nothing_to_a_statement(tmp_path, page):
    operator, installer = (
        partial(run, f"gridpact-{p}", cwd=tmp_path) for p in ("coordinator", "agent")
    )
    supplier_file, gateway_file = tmp_path / "coordinator.toml", tmp_path / "gateway.toml"
    market, operator_page, household_page = (free_address() for _ in range(3))
    (tmp_path / "house.toml").write_text("meter.port = 0\nload.constant_w = 1800\n")

    says(operator("run"), 1, "gridpact-coordinator init")
    says(installer("check"), 1, "gridpact-agent init")
    assert operator("init", "--address", market).returncode == installer("init").returncode == 0
    edit(supplier_file, QUICK | {"[page]": f'[page]\nlisten = "{operator_page}"'})
    token = operator("invite", "elm-4").stdout

    with ExitStack() as stack:

        def start(program, *arguments):
            return stack.enter_context(service(tmp_path / f"{program}.log", program, *arguments))

        house = start("gridpact-sim", "devices", tmp_path / "house.toml")
        coordinator = start("gridpact-coordinator", "run", "-c", supplier_file)
        meter = house.wait_for(r"meter +(tcp\S+)")[1]
        edit(gateway_file, {'url = "tcp://127.0.0.1:5020"': f'url = "{meter}"\nunit = 7'})
        says(installer("check"), 1, "Set unit = 1")
        edit(gateway_file, {"unit = 7": ""})
        says(installer("check"), 0, "1800 W")

        coordinator.wait_for("listening")
        says(installer("enrol", token[:-30]), 1, "cut short")
        says(installer("enrol", token), 0, 'Enrolled as "elm-4"')
        quick = f'period_s = 0.3\npage.listen = "{household_page}"\n'
        gateway_file.write_text(quick + gateway_file.read_text())
        gateway = start("gridpact-agent", "run", "-c", gateway_file)
        gateway.wait_for(r"(?s)(contracts agreed[^\n]*real-time.*){4}")

        page.context.set_offline(False)
        for address, words in ((household_page, "1.8 kW"), (f"{operator_page}/gateways", "elm-4")):
            page.goto(f"http://{address}")
            assert words in page.inner_text("body")
        assert installer("status").returncode == operator("status").returncode == 0

        assert coordinator.stop() == 0

    theirs = json.loads(operator("statement", "elm-4", "--json").stdout)
    ours = json.loads(installer("statement", "--json").stdout)
    # The stop may have come between the last settlement and its delivery.
    assert 0 <= theirs["intervals"] - ours["intervals"] <= 1
    assert ours["total_nano"] > 0
    assert re.search(r"(?m)^Total", operator("statement").stdout)
    says(operator("statement", "elm4"), 1, '"elm-4"')
