"""Puts the coordinator together, and runs its gates by the calendar."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import structlog
from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.date import DateTrigger
from apscheduler.triggers.interval import IntervalTrigger

from coordinator.gate import Gate
from coordinator.gateways import Gateways
from coordinator.grid.sources import PriceSource
from coordinator.grid.watcher import open_prices
from coordinator.ledger import Ledger
from coordinator.monitoring.monitor import Monitor
from coordinator.outlets import open_outlets
from coordinator.server import MarketServer
from coordinator.settings import CoordinatorSettings, MarketSettings
from coordinator.settlement.desk import SettlementDesk
from coordinator.standby import in_charge, serve_in_turn
from gridpact.clock import Clock, SystemClock
from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.supervisor import report_ready
from gridpact.units import HOUR_S

# Time for a gateway to notice a silent coordinator, or to end its longest pause between tries.
_RECONNECTING_S = 120

log = structlog.get_logger()


@dataclass(frozen=True)
class Coordinator:
    address: str
    ledger: Ledger
    gateways: Gateways
    server: MarketServer
    gate: Gate
    settlement: SettlementDesk
    tenure: asyncio.Future[None]
    """Fails if the area's lock is lost."""


@asynccontextmanager
async def open_coordinator(
    settings: CoordinatorSettings, clock: Clock, *, prices: PriceSource | None = None
) -> AsyncIterator[Coordinator]:
    """A coordinator that accepts gateways, once its turn has come. The caller closes its gates."""
    async with AsyncExitStack() as stack:
        ledger = stack.enter_context(closing(Ledger(settings.ledger, settings.market.currency)))
        prices = await stack.enter_async_context(open_prices(settings, clock, prices))
        tenure = await stack.enter_async_context(in_charge(settings, ledger))
        _check_interval_is_unchanged(ledger, settings, clock.now())
        desk = SettlementDesk(ledger, settings, clock)
        gateways = Gateways(ledger, clock, desk)
        server = MarketServer(settings, gateways, ledger, clock)
        gate = Gate(settings, ledger, gateways, clock, prices)
        address = await server.start()
        try:
            yield Coordinator(address, ledger, gateways, server, gate, desk, tenure)
        finally:
            await gate.abandon()
            await server.stop()
            await desk.stop()


async def run_coordinator(settings: CoordinatorSettings) -> None:
    """Runs until cancelled."""
    await serve_in_turn(settings, partial(_serve, settings))


async def _serve(settings: CoordinatorSettings) -> None:
    market, clock = settings.market, SystemClock()
    async with open_coordinator(settings, clock) as coordinator:
        monitor = Monitor(coordinator, settings, clock)
        scheduler = AsyncIOScheduler(timezone=UTC)
        first_gate = _schedule_gates(scheduler, monitor, market, clock.now())
        scheduler.start()
        log.info("listening", address=coordinator.address, next_gate=first_gate.isoformat())
        report_ready()
        try:
            async with open_outlets(monitor):
                await coordinator.tenure
        finally:
            scheduler.pause()
            # First, or the scheduler would cancel the gate's job and log that as a failure.
            await coordinator.gate.abandon()
            scheduler.shutdown(wait=False)


def _schedule_gates(
    scheduler: AsyncIOScheduler, monitor: Monitor, market: MarketSettings, now: float
) -> datetime:
    """Returns the time of the first, which waits for the gateways if it is past or near."""
    end = Interval.containing(now, market.interval_s).end
    # At most half of the time left is for the gateways to connect, and the rest for the gate.
    first_s = max(end - market.gate_lead_s, min(now + _RECONNECTING_S, (now + end) / 2))
    first = datetime.fromtimestamp(first_s, UTC)
    second = datetime.fromtimestamp(end + market.interval_s - market.gate_lead_s, UTC)
    later = IntervalTrigger(seconds=market.interval_s, start_date=second, timezone=UTC)
    for trigger, lead_s in ((DateTrigger(first, UTC), end - first_s), (later, market.gate_lead_s)):
        # A gate that runs late is still worth closing, until its interval starts.
        grace_s = max(int(lead_s), 1)
        scheduler.add_job(monitor.close_gate, trigger, name="gate", misfire_grace_time=grace_s)
    return first


def _check_interval_is_unchanged(ledger: Ledger, settings: CoordinatorSettings, now: float) -> None:
    """Contracts for intervals of another length would be left out of the real-time markets."""
    traded = [
        record.market.interval
        for stage in Stage
        for record in ledger.records(stage, since=now - HOUR_S)
        if record.market.interval.length_s != settings.market.interval_s
    ]
    if traded and max(traded).end > now:
        last = max(traded)
        raise InputError.at(
            settings.ledger,
            f"holds markets of {last.length_s} s until {last.shifted(1)}. To change "
            "market.interval_s, run with the old one and forward_intervals = 0 until then",
        )
