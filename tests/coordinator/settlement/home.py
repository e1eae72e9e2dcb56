"""A real gateway on a simulated house."""

import asyncio
import json
from contextlib import asynccontextmanager

from typer.testing import CliRunner

from coordinator.cli import program as coordinator_program
from coordinator.settlement.books import LAST_SEQUENCE
from edge_agent.cli import program as agent_program
from edge_agent.service import open_agent
from edge_agent.settings import GatewaySettings
from gridpact.settings import load_settings
from simulators.clock import VirtualClock
from simulators.community.identities import write_identity
from simulators.physics import House, HouseSpec
from tests.coordinator.settlement.area import FIRST, SETTINGS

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
        credentials = coordinator.server.issuer.authority.issue("ann")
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
