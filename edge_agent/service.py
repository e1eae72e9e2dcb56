"""Puts the gateway together, and runs its control cycle."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import (
    AbstractAsyncContextManager,
    AbstractContextManager,
    AsyncExitStack,
    asynccontextmanager,
    suppress,
)
from datetime import UTC
from functools import partial

import structlog
from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.cron import CronTrigger

from edge_agent.devices.wiring import Wiring
from edge_agent.home.household import Household
from edge_agent.home.overrides import Overrides
from edge_agent.identity.file import home_of, name_of
from edge_agent.loads.site import Memory
from edge_agent.metering.market_clock import MarketClock
from edge_agent.metering.recorder import Recorder
from edge_agent.metering.usage import Usage
from edge_agent.monitoring.monitor import Monitor
from edge_agent.planning.forecast import MEMORY_DAYS
from edge_agent.settings import GatewaySettings
from edge_agent.side_tasks import open_side_tasks
from edge_agent.store import Store
from edge_agent.store.file import sole_use
from edge_agent.store.notes import Note
from edge_agent.trading.conversation import Conversation
from edge_agent.trading.trader import Trader
from edge_agent.trading.uplink import Uplink
from gridpact.clock import Clock, SystemClock
from gridpact.intervals import Interval
from gridpact.logs import Bound, Current
from gridpact.supervisor import report_alive, report_ready
from gridpact.units import DAY_S

_MEMORIES = Note("loads", dict[str, dict[str, float]])

log = structlog.get_logger()


class Agent:
    def __init__(
        self,
        settings: GatewaySettings,
        store: Store,
        own_clock: Clock,
        wiring: Wiring | None = None,
    ) -> None:
        self.settings = settings
        self.store = store
        self.clock = clock = MarketClock(own_clock)
        history: list[Usage] = []
        self._memories: Mapping[str, Memory] = {}
        checkpoint = None
        with store.surviving_faults():
            history = store.history.latest(3 * MEMORY_DAYS * DAY_S)
            checkpoint = store.history.checkpoint()
            self._memories = store.recall(_MEMORIES) or {}
        self.household = Household(
            settings,
            clock,
            history,
            self._memories,
            wiring,
            lambda: store.trades.membership.currency,
        )
        self.trader = Trader(settings, self.household, store, clock)
        new_conversation = partial(Conversation, settings.home, self.trader, store, clock)
        self.uplink = Uplink(settings, new_conversation, store)
        self._recorder = Recorder(self.household.peaks_w, clock, checkpoint)
        self.overrides = Overrides(self.household, store, clock, settings.timezone)
        self.monitor = Monitor(
            settings=settings,
            clock=clock,
            store=store,
            household=self.household,
            overrides=self.overrides,
            trader=self.trader,
            uplink=self.uplink,
        )
        self._current_interval = Current(self._running_interval)

    def log_context(self) -> AbstractContextManager[None]:
        """Within it, and in tasks that start there, log lines name the home and the interval."""
        return Bound(home=self.store.home, interval=self._current_interval)

    def side_tasks(self) -> AbstractAsyncContextManager[None]:
        return open_side_tasks(self.settings, self.monitor, self.overrides, self.log_context)

    async def cycle(self) -> None:
        with self.log_context():
            await self._control()
        self.monitor.note_cycle()

    async def prune(self) -> None:
        with self.store.surviving_faults():
            self.store.prune()

    async def stop(self) -> None:
        await self.household.release()
        self._recorder.cut()
        self._save()

    async def _control(self) -> None:
        """Reads the devices and sets the loads. Writes to the disk come last."""
        interval_s = self.store.trades.membership.interval_s
        sample = await self.household.observe(interval_s)
        interval, plan = Interval.containing(sample.now, interval_s), None
        with self.store.surviving_faults():
            plan = self.trader.plan(interval)
        await self.household.steer(interval, plan, sample.now)
        self._recorder.add(sample, self.store.trades.membership.interval_s)
        self._save()

    def _running_interval(self) -> Interval:
        return Interval.containing(self.clock.now(), self.store.trades.membership.interval_s)

    def _save(self) -> None:
        """What cannot be written now is kept for the next cycle."""
        recorder = self._recorder
        memories = {load.name: load.memory for load in self.household.loads}
        have_changed = memories and memories != self._memories
        if recorder.unsaved or have_changed:
            with self.store.surviving_faults():
                if recorder.unsaved:
                    self.store.history.add(recorder.unsaved, recorder.checkpoint)
                    recorder.unsaved = []
                if have_changed:
                    copies = {name: dict(memory) for name, memory in memories.items()}
                    self.store.remember(_MEMORIES, copies)
                    self._memories = memories
        self.overrides.save()


@asynccontextmanager
async def open_agent(settings: GatewaySettings, clock: Clock) -> AsyncIterator[Agent]:
    """A gateway that has run one cycle and is trading. The caller runs the later cycles."""
    async with AsyncExitStack() as stack:
        stack.enter_context(sole_use(settings.store))
        store = Store(settings.store, home_of(settings))
        stack.callback(store.close)
        known = {"home": store.home, "home_name": name_of(settings)}
        agent = Agent(settings.model_copy(update=known), store, clock)
        stack.push_async_callback(agent.stop)
        await agent.cycle()
        with agent.log_context():
            uplink = asyncio.create_task(agent.uplink.run())
        stack.push_async_callback(_cancel, uplink)
        yield agent


async def run_agent(settings: GatewaySettings) -> None:
    """Runs until cancelled."""
    while True:
        await _run_under_one_name(settings)


async def _run_under_one_name(settings: GatewaySettings) -> None:
    clock = SystemClock()
    async with open_agent(settings, clock) as agent, agent.side_tasks():
        scheduler = AsyncIOScheduler(timezone=UTC)
        nightly = CronTrigger(hour=3, minute=20, timezone=UTC)
        scheduler.add_job(agent.prune, nightly, name="prune", misfire_grace_time=None)
        scheduler.start()
        log.info("running", home=agent.store.home, period_s=settings.period_s)
        report_ready(period_s=settings.period_s)
        try:
            while not agent.uplink.has_new_name:
                started = clock.monotonic()
                await agent.cycle()
                report_alive()
                left_s = started + settings.period_s - clock.monotonic()
                await agent.overrides.wait_for_change(max(left_s, 0))
        finally:
            scheduler.shutdown(wait=False)


async def _cancel(task: asyncio.Task[object]) -> None:
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task
