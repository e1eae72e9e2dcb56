"""Keeps the running coordinator's status, in a thread that no gate ever waits for."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import replace
from importlib.metadata import version
from typing import Protocol, TypeVar

import structlog

from coordinator.gate.gate import Gate
from coordinator.grid.prices.watcher import WatchedPrices
from coordinator.ledger import Ledger
from coordinator.links.delivery import Gateways
from coordinator.links.server import MarketServer
from coordinator.monitoring.facts import Facts, read_facts
from coordinator.monitoring.status import Activity, Status, judge
from coordinator.settings import CoordinatorSettings
from gridpact.clock import Clock

_PERIOD_S = 5
_LONGEST_READ_S = 10
# Gateways cannot move to a standby until this process lets go of them.
_LAST_SAVE_S = 2

_Result = TypeVar("_Result")

log = structlog.get_logger()


class Watched(Protocol):
    """The running parts of a coordinator."""

    @property
    def ledger(self) -> Ledger: ...

    @property
    def gateways(self) -> Gateways: ...

    @property
    def server(self) -> MarketServer: ...

    @property
    def gate(self) -> Gate: ...

    @property
    def prices(self) -> WatchedPrices | None: ...


class Monitor:
    def __init__(self, coordinator: Watched, settings: CoordinatorSettings, clock: Clock) -> None:
        self.coordinator = coordinator
        self.settings = settings
        self.clock = clock
        self._activity = Activity(version("gridpact"), clock.now())
        self._facts: Facts | str = "the ledger has not been read yet"
        self._read_at = clock.now()
        self._looks = 0
        self._looking = asyncio.Lock()
        self._is_trading = False
        self._thread = ThreadPoolExecutor(1, "monitor")

    def status(self) -> Status:
        """As of the last look at the ledger."""
        prices = self.coordinator.prices
        activity = replace(
            self._activity,
            disputes=self.coordinator.gateways.dispute_count,
            messages=self.coordinator.server.message_count,
            price_sources=prices.problems if prices else {},
        )
        return judge(self.settings, self._read_at, self._facts, activity)

    async def refresh(self) -> Status:
        """Those who ask while the ledger is being read all share the next look."""
        looks = self._looks
        async with self._looking:
            if looks == self._looks:
                self._looks += 1
                await self._look()
        return self.status()

    async def _look(self) -> None:
        def read() -> tuple[float, Facts]:
            now = self.clock.now()
            return now, read_facts(self.coordinator.ledger, self.settings, now, connected)

        connected = len(self.coordinator.gateways.names())
        try:
            async with asyncio.timeout(_LONGEST_READ_S):
                self._read_at, self._facts = await self.in_thread(read)
        except Exception as error:
            is_slow = isinstance(error, TimeoutError)
            cause = "it does not answer" if is_slow else getattr(error, "orig", repr(error))
            if (trouble := f"the ledger cannot be read: {cause}") != self._facts:
                log.warning(trouble)
            self._read_at, self._facts = self.clock.now(), trouble
        await self.coordinator.server.health.report(self.status().working)

    async def in_thread(self, work: Callable[[], _Result]) -> _Result:
        """For short reads only, since health waits behind them."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    async def close_gate(self) -> None:
        """Closes the coordinator's gate, and notes how that went."""
        started, self._is_trading = time.monotonic(), True
        try:
            await self.coordinator.gate.close()
        except Exception:
            self._activity.failed_gates += 1
            raise
        finally:
            self._is_trading = False
            self._activity.gates += 1
            self._activity.gate_s = time.monotonic() - started

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        watching = asyncio.create_task(self._watch())
        try:
            yield
        finally:
            watching.cancel()
            await asyncio.wait([watching])
            await self._save_contacts(_LAST_SAVE_S)
            self._thread.shutdown(wait=False, cancel_futures=True)

    async def _watch(self) -> None:
        while True:
            await self.refresh()
            if not self._is_trading:
                await self._save_contacts(_LONGEST_READ_S)
            await asyncio.sleep(_PERIOD_S)

    async def _save_contacts(self, patience_s: float) -> None:
        try:
            async with asyncio.timeout(patience_s):
                await self.in_thread(self.coordinator.gateways.contacts.save)
        except Exception as error:
            log.warning("the gateways' versions were not saved", cause=repr(error))
