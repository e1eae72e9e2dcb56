"""Puts the gateway together, and runs its control cycle."""

import asyncio
import sqlite3
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from datetime import UTC

import structlog
from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.cron import CronTrigger

from edge_agent.control import Plan
from edge_agent.forecast import MEMORY_DAYS
from edge_agent.household import Household
from edge_agent.metering import Usage
from edge_agent.settings import GatewaySettings
from edge_agent.store import Store
from edge_agent.store_format import sole_use
from edge_agent.trader import Trader
from edge_agent.uplink import Uplink
from gridpact.clock import Clock, SystemClock
from gridpact.intervals import Interval
from gridpact.units import DAY_S

log = structlog.get_logger()


class Agent:
    def __init__(self, settings: GatewaySettings, store: Store, clock: Clock) -> None:
        self.store = store
        history = store.usage_since(clock.now() - 3 * MEMORY_DAYS * DAY_S)
        self.household = Household(settings, clock, history)
        self.trader = Trader(settings, self.household, store, clock)
        self.uplink = Uplink(settings.coordinator, self.trader)

    async def cycle(self) -> None:
        """Reads the devices and sets the loads. The disk comes last, and cannot hold them up."""
        interval_s = self.store.membership.interval_s
        now, over = await self.household.observe(interval_s)
        interval = Interval.containing(now, interval_s)
        await self.household.steer(interval, self._plan(interval), now)
        self._save(over)

    async def prune(self) -> None:
        self.store.prune()

    async def stop(self) -> None:
        await self.household.release()
        self._save(self.household.metering.close())

    def _plan(self, interval: Interval) -> Plan | None:
        try:
            return self.trader.plan(interval)
        except sqlite3.Error as error:
            log.error("cannot read the contracts", cause=str(error))
            return None

    def _save(self, usages: list[Usage]) -> None:
        try:
            if usages:
                self.store.add_usage(usages)
        except sqlite3.Error as error:
            log.error("cannot store the meter's readings", cause=str(error))


@asynccontextmanager
async def open_agent(settings: GatewaySettings, clock: Clock) -> AsyncIterator[Agent]:
    """A gateway that has run one cycle and is trading. The caller runs the later cycles."""
    async with AsyncExitStack() as stack:
        stack.enter_context(sole_use(settings.store))
        store = Store(settings.store, settings.home)
        stack.callback(store.close)
        agent = Agent(settings, store, clock)
        stack.push_async_callback(agent.stop)
        await agent.cycle()
        uplink = asyncio.create_task(agent.uplink.run())
        stack.push_async_callback(_cancel, uplink)
        yield agent


async def run_agent(settings: GatewaySettings) -> None:
    """Runs until cancelled."""
    clock = SystemClock()
    async with open_agent(settings, clock) as agent:
        scheduler = AsyncIOScheduler(timezone=UTC)
        nightly = CronTrigger(hour=3, minute=20, timezone=UTC)
        scheduler.add_job(agent.prune, nightly, name="prune", misfire_grace_time=None)
        scheduler.start()
        log.info("running", period_s=settings.period_s)
        try:
            while True:
                started = clock.monotonic()
                await agent.cycle()
                await clock.sleep(max(started + settings.period_s - clock.monotonic(), 0))
        finally:
            scheduler.shutdown(wait=False)


async def _cancel(task: asyncio.Task[object]) -> None:
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task
