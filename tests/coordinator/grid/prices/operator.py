"""A real coordinator on a grid connection, on a virtual clock, as its operator sees it."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import datetime

from coordinator.monitoring.monitor import Monitor
from coordinator.service import open_coordinator
from coordinator.settings import CoordinatorSettings
from simulators.clock import VirtualClock


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


class Operator:
    def __init__(self, folder, now):
        self.folder, self.clock = folder, VirtualClock(now)
        self.market = {"forward_intervals": 0}
        self.ledger_keys = {}
        self.running = AsyncExitStack()

    async def start(self, given=None, **prices):
        """Or starts it again. It polls once, and after that only when it is told to."""
        assert "service" not in prices or "127.0.0.1" in str(prices["base_url"])
        await self.running.aclose()
        self.settings = CoordinatorSettings(
            listen="127.0.0.1:0",
            market=self.market,
            grid={"import_limit_kw": 10, "prices": {"poll_s": 1e6} | prices},
            authority=self.folder / "authority.pem",
            **{"ledger": self.folder / "ledger.db"} | self.ledger_keys,
        )
        opening = open_coordinator(self.settings, self.clock, prices=given)
        self.coordinator = await self.running.enter_async_context(opening)
        self.ledger, self.prices = self.coordinator.ledger, self.coordinator.prices
        self.monitor = Monitor(self.coordinator, self.settings, self.clock)
        # On a busy machine the start may not have waited for the first poll.
        while not self.prices.problems:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        return self.prices

    async def poll_at(self, moment):
        self.clock.advance_to(at(moment) if isinstance(moment, str) else moment)
        await self.prices.refresh()

    async def warnings(self):
        return (await self.monitor.refresh()).warnings


@asynccontextmanager
async def operating(folder, now):
    operator = Operator(folder, now)
    async with operator.running:
        yield operator
