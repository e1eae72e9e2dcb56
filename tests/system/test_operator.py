"""The operator's page in a browser, and `status`, against real processes."""

import json
import re
import signal
import socket

from playwright.sync_api import expect
from typer.testing import CliRunner

from coordinator.cli import program
from tests.system.programs import service

SETTINGS = """
listen = "127.0.0.1:{market_port}"
page = {{ listen = "127.0.0.1:{page_port}", password = "långt lösenord" }}
market = {{ interval_s = 3, gate_lead_s = 2.5, answer_timeout_s = 2, forward_intervals = 1 }}
generators = [{{ name = "diesel", capacity_kw = 25, linear_cost = 0.3 }}]
"""


def test_a_taken_port_stops_no_gate_and_status_answers_throughout(tmp_path):
    def status():
        result = CliRunner().invoke(program, ["status", "--json", "-c", str(config)])
        found = json.loads(result.stdout)
        assert result.exit_code == (0 if found["working"] else 1)
        return found

    config = tmp_path / "coordinator.toml"
    with socket.create_server(("127.0.0.1", 0)) as probe:
        market_port = probe.getsockname()[1]
    with socket.socket() as squatter:
        squatter.bind(("127.0.0.1", 0))
        page_port = squatter.getsockname()[1]
        config.write_text(SETTINGS.format(market_port=market_port, page_port=page_port))
        with service(tmp_path / "log", "gridpact-coordinator", "run", "-c", config) as coordinator:
            coordinator.wait_for("(?s)Address already in use.*market closed.*real-time")
            without_page = status()
            squatter.close()
            coordinator.wait_for("serving the page")
            with_page = status()
            assert coordinator.stop() == 0
    stopped = CliRunner().invoke(program, ["status", "-c", str(config)])

    assert "running" not in without_page["checks"]
    assert "the page does not answer" in without_page["warnings"][0]
    assert without_page["ledger"]["real_time"]["method"] == "ladder"
    assert with_page["service"]["gates"] >= 1
    assert stopped.exit_code == 1
    assert stopped.stdout.startswith("NOT WORKING\nproblem     nothing listens on 127.0.0.1:")
    assert re.search(r"(?m)^real-time .*: no trade, 0 homes", stopped.stdout)
    assert "Traceback" not in coordinator.log.read_text()


def test_a_newcomer_clicks_around_the_served_demo(tmp_path, page):
    errors = []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.context.set_offline(False)
    page.set_default_timeout(120_000)
    page.set_viewport_size({"width": 360, "height": 740})

    def follow(name):
        with page.expect_navigation():
            page.get_by_role("link", name=name, exact=True).first.click()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    with service(tmp_path / "log", "gridpact-sim", "demo", "--serve") as demo:
        operator, household = demo.wait_for(r"(?s)(http\S+).*(http\S+)").groups()
        page.goto(operator)
        expect(page.locator("#now")).to_contain_text("25 of 25")
        # With no reload, the first settled interval arrives in the chart.
        page.get_by_role("img", name="Imbalance").wait_for()
        expect(page.locator("#health .badge")).to_have_text("Working")

        follow("Gateways")
        page.get_by_role("searchbox").fill("home-2")
        page.get_by_role("button", name="Search").click()
        expect(page.locator("#gateways tbody tr")).to_have_count(6)
        expect(page.locator("#gateways tbody tr").first).to_contain_text("connected now 0.")
        follow("home-25")
        expect(page.locator("#statement")).to_contain_text("2016-06-01")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").click()
        assert download.value.path().read_text().splitlines()[1].startswith("2016-06-01,")

        follow("Markets")
        follow("1 Jun 00:00")
        expect(page.locator("#outcome")).to_contain_text(re.compile(r"cleared.*Homes\s*25", re.S))
        follow("Overview")
        follow("Week")
        page.goto(household)
        expect(page.get_by_role("button", name="Heat now")).to_be_visible()
        page.goto("about:blank")

        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
    assert errors == []
    assert all(url.startswith((operator, household)) for url in page.requested)
    assert demo.log.read_text().endswith("Ctrl-C stops it.\n")
