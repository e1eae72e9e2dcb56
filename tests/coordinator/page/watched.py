"""A real coordinator with its page, over a ledger that a test fills by hand or by real gates."""

import re
from contextlib import AsyncExitStack, asynccontextmanager, closing
from html import unescape

import httpx
from prometheus_client.parser import text_string_to_metric_families

from coordinator.monitoring.monitor import Monitor
from coordinator.page.app import serve_page
from coordinator.service import open_coordinator
from simulators.clock import VirtualClock
from tests.coordinator.scripted import ScriptedGateway
from tests.coordinator.settlement.area import FIRST, Area

SETTINGS = """
listen = "127.0.0.1:0"
timezone = "Europe/Helsinki"
market = { forward_intervals = 2 }
generators = [{ name = "diesel", capacity_kw = 20, linear_cost = 0.1 }]
settlement = { spread_per_kwh = 0.02 }
"""


class Watched:
    def __init__(self, area):
        self.area, self.clock = area, VirtualClock(FIRST.start - 300)
        self.running = AsyncExitStack()

    async def restart(self):
        await self.running.aclose()
        enter, settings = self.running.enter_async_context, self.area.settings
        self.coordinator = await enter(open_coordinator(settings, self.clock))
        self.monitor = Monitor(self.coordinator, settings, self.clock)
        await enter(self.monitor.running())
        self.url = await enter(serve_page(self.monitor, settings.page_settings))
        client = httpx.AsyncClient(base_url=self.url, trust_env=False, timeout=60)
        self.get = (await enter(client)).get

    async def join(self, *args, **script):
        gateway = ScriptedGateway(*args, **script)
        credentials = self.coordinator.server.issuer.authority.issue(gateway.home)
        await gateway.connect(self.coordinator.address, credentials)
        self.running.push_async_callback(gateway.close)
        return gateway

    def go_to(self, hours):
        self.clock.advance_to(FIRST.start + round(hours * 3600))

    async def rows(self, address, section):
        """The text of each cell in a section's table."""
        html = (await self.get(address)).raise_for_status().text
        body = re.search(rf'(?s)id="{section}"(.*?)</section>', html)[1].partition("<tbody>")[2]
        return [
            [
                " ".join(unescape(re.sub("<[^>]*>", "", cell)).split())
                for cell in re.findall(r"(?s)<t[dh][^>]*>(.*?)</t[dh]>", row)
            ]
            for row in re.findall(r"(?s)<tr>(.*?)</tr>", body)
        ]

    async def metrics(self):
        await self.monitor.refresh()
        families = text_string_to_metric_families((await self.get("/metrics")).text)
        return {
            (each.name.removeprefix("gridpact_coordinator_"), *each.labels.values()): each.value
            for family in families
            for each in family.samples
        }


@asynccontextmanager
async def watching(folder, ledger_keys=()):
    area = Area(folder, ledger_keys)
    area.configure(SETTINGS)
    watched = Watched(area)
    with closing(area.ledger):
        try:
            await watched.restart()
            yield watched
        finally:
            await watched.running.aclose()
