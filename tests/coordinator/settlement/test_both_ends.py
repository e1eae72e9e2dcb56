"""A real gateway on a simulated house, against a real coordinator."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest
from structlog.testing import capture_logs
from typer.testing import CliRunner

from coordinator.cli import program as coordinator_program
from coordinator.service import open_coordinator
from coordinator.settlement.books import LAST_SEQUENCE
from coordinator.settlement.settler import Settler
from edge_agent.cli import program as agent_program
from edge_agent.service import open_agent
from edge_agent.settings import GatewaySettings
from gridpact.market.contracts import Stage
from gridpact.settings import load_settings
from simulators.clock import VirtualClock
from simulators.devices import serve_house
from simulators.identities import write_identity
from simulators.physics import House, HouseSpec
from tests.coordinator.settlement.area import FIRST, SETTINGS
from tests.postgres import sqlite_only

PERIOD = ("--from", "2024-10-26", "--to", "2024-10-31", "--json")
GATEWAY = """
identity = "identity.json"
timezone = "Europe/Helsinki"
period_s = 300
meter = {{ url = "{url}", profile = "eastron-sdm630", timeout_s = 60 }}
"""


class Home:
    """It draws 600 W until noon in UTC, and 1,800 W after."""

    def __init__(self, area):
        area.configure(f'listen = "127.0.0.1:0"\nmarket = {{ forward_intervals = 3 }}\n{SETTINGS}')
        self.area = area
        self.config = area.config.with_name("gateway.toml")
        self.clock = VirtualClock(FIRST.start - 300)
        self.house = House(HouseSpec((600.0,) * 720 + (1800.0,) * 720), self.clock)

    @asynccontextmanager
    async def gateway(self, coordinator):
        credentials = coordinator.server.office.authority.issue("ann")
        write_identity(self.config.with_name("identity.json"), credentials, coordinator.address)
        async with open_agent(load_settings(self.config, GatewaySettings), self.clock) as agent:
            await asyncio.wait_for(agent.uplink.connected.wait(), 60)
            yield agent

    async def live(self, hours, agent=None, coordinator=None):
        for _ in range(hours):
            for step_s in (300, 1500, 1800):
                self.clock.advance_to(self.clock.now() + step_s)
                if agent:
                    await agent.cycle()
            if coordinator:
                await coordinator.gate.close()
                await coordinator.settlement.idle()

    async def statements(self, agent):
        async with asyncio.timeout(60):
            last = self.area.ledger.read(LAST_SEQUENCE)[0][0]
            while agent.store.trades.membership.settled_cursor < last:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
        return self.statement(agent_program, "-c", self.config), self.supplier_statement()

    def supplier_statement(self):
        return self.statement(coordinator_program, "ann", "-c", self.area.config)

    def statement(self, program, *arguments):
        arguments = ["statement", *map(str, arguments), *PERIOD]
        return json.loads(CliRunner().invoke(program, arguments, catch_exceptions=False).stdout)


@pytest.fixture
async def home(area):
    home = Home(area)
    async with serve_house(home.house) as devices:
        home.config.write_text(GATEWAY.format(url=devices.meter_url))
        yield home


@sqlite_only
async def test_both_ends_agree_to_the_last_unit_also_after_days_apart(home):
    async with (
        open_coordinator(home.area.settings, home.clock) as coordinator,
        home.gateway(coordinator) as agent,
    ):
        await coordinator.gate.close()
        await home.live(4, agent, coordinator)
        own, suppliers = await home.statements(agent)
        assert own == suppliers
        assert (own["intervals"], own["estimated_intervals"]) == (3, 0)
        assert own["import_wh"] == pytest.approx(3 * 1800, abs=10)
        assert own["contracts_nano"] > 0

        # The gateway meters on for two days, with its link down.
        await coordinator.server.stop()
        await home.live(48, agent, coordinator)
        estimated = home.supplier_statement()
        assert (estimated["intervals"], estimated["estimated_intervals"]) == (51, 48)

    await home.live(24)  # Both ends are off.

    async with (
        open_coordinator(home.area.settings, home.clock) as coordinator,
        home.gateway(coordinator) as agent,
    ):
        await home.live(2, agent, coordinator)
        own, suppliers = await home.statements(agent)

    assert own == suppliers
    assert own["intervals"] == 77
    assert own["import_wh"] == pytest.approx(3 * 28_800 + 3 * 1800 + 2 * 600, abs=80)
    assert own["days"][0]["intervals"] == 25
    assert own["days"][0]["estimated_intervals"] == 0


async def test_a_failing_settlement_breaks_no_gate_and_is_made_up_later(home, monkeypatch):
    async with (
        open_coordinator(home.area.settings, home.clock) as coordinator,
        home.gateway(coordinator) as agent,
    ):
        with monkeypatch.context() as patch, capture_logs() as logs:
            patch.setattr(Settler, "settle", lambda *_: 1 / 0)
            await home.live(4, agent, coordinator)
        assert any("settlement failed" in log["event"] for log in logs)
        assert len(coordinator.ledger.records(Stage.REAL_TIME, since=0)) == 4

        await home.live(1, agent, coordinator)
        own, suppliers = await home.statements(agent)

    assert own == suppliers
    assert own["intervals"] == 3
