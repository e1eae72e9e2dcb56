"""Puts the coordinator together, and runs its gates by the calendar."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass
from datetime import UTC, datetime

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
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.desk import SettlementDesk
from gridpact.clock import Clock, SystemClock
from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.supervisor import keep_reporting_alive, report_ready
from gridpact.units import HOUR_S

log = structlog.get_logger()


@dataclass(frozen=True)
class Coordinator:
    address: str
    ledger: Ledger
    gateways: Gateways
    server: MarketServer
    gate: Gate
    settlement: SettlementDesk


@asynccontextmanager
async def open_coordinator(
    settings: CoordinatorSettings, clock: Clock, *, prices: PriceSource | None = None
) -> AsyncIterator[Coordinator]:
    """A coordinator that accepts gateways. The caller closes its gates."""
    async with AsyncExitStack() as stack:
        ledger = stack.enter_context(closing(Ledger(settings.ledger, settings.market.currency)))
        prices = await stack.enter_async_context(open_prices(settings, clock, prices))
        _check_interval_is_unchanged(ledger, settings, clock.now())
        desk = SettlementDesk(ledger, settings, clock)
        gateways = Gateways(ledger, clock, desk)
        server = MarketServer(settings, gateways, ledger, clock)
        gate = Gate(settings, ledger, gateways, clock, prices)
        address = await server.start()
        try:
            yield Coordinator(address, ledger, gateways, server, gate, desk)
        finally:
            await gate.abandon()
            await server.stop()
            await desk.stop()


async def run_coordinator(settings: CoordinatorSettings) -> None:
    """Runs until cancelled."""
    market, clock = settings.market, SystemClock()
    async with open_coordinator(settings, clock) as coordinator:
        monitor = Monitor(coordinator, settings, clock)
        running = Interval.containing(clock.now(), market.interval_s)
        first_gate = datetime.fromtimestamp(running.end - market.gate_lead_s, UTC)
        scheduler = AsyncIOScheduler(timezone=UTC)
        gates = scheduler.add_job(
            monitor.close_gate,
            IntervalTrigger(seconds=market.interval_s, start_date=first_gate, timezone=UTC),
            name="gate",
            # A gate that runs late is still worth closing, until its interval starts.
            misfire_grace_time=max(int(market.gate_lead_s), 1),
        )
        if first_gate.timestamp() < clock.now():
            # Half of the time left is for the gateways to connect, and half for the gate.
            late = datetime.fromtimestamp((clock.now() + running.end) / 2, UTC)
            gates = scheduler.add_job(monitor.close_gate, DateTrigger(late, UTC), name="gate")
        scheduler.start()
        next_gate = gates.next_run_time.isoformat()
        log.info("listening", address=coordinator.address, next_gate=next_gate)
        report_ready()
        try:
            async with open_outlets(monitor):
                await keep_reporting_alive()
        finally:
            scheduler.pause()
            # First, or the scheduler would cancel the gate's job and log that as a failure.
            await coordinator.gate.abandon()
            scheduler.shutdown(wait=False)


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
