"""Puts the coordinator together, and runs its gates by the calendar."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass
from functools import partial

import structlog

from coordinator.gate.gate import Gate
from coordinator.gate.schedule import GateSchedule
from coordinator.grid.prices.watcher import WatchedPrices, open_prices
from coordinator.grid.sources import PriceSource
from coordinator.ledger import Ledger
from coordinator.links.delivery import Gateways
from coordinator.links.server import MarketServer
from coordinator.monitoring.monitor import Monitor
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.runner import SettlementRunner
from coordinator.side_tasks import open_side_tasks
from coordinator.standby.takeover import in_charge, serve_in_turn
from gridpact.clock import Clock, SystemClock
from gridpact.errors import InputError
from gridpact.market.contracts import Stage
from gridpact.supervisor import report_ready
from gridpact.units import HOUR_S

log = structlog.get_logger()


@dataclass(frozen=True)
class Coordinator:
    address: str
    ledger: Ledger
    gateways: Gateways
    server: MarketServer
    gate: Gate
    settlement: SettlementRunner
    tenure: asyncio.Future[None]
    """Fails if the area's lock is lost."""
    prices: WatchedPrices | None
    """None without a grid."""


@asynccontextmanager
async def open_coordinator(
    settings: CoordinatorSettings, clock: Clock, *, prices: PriceSource | None = None
) -> AsyncIterator[Coordinator]:
    """A coordinator that accepts gateways, once its turn has come. The caller closes its gates."""
    async with AsyncExitStack() as stack:
        ledger = stack.enter_context(closing(Ledger(settings.ledger, settings.market.currency)))
        tenure = await stack.enter_async_context(in_charge(settings, ledger))
        _check_interval_is_unchanged(ledger, settings, clock.now())
        watched = await stack.enter_async_context(open_prices(settings, ledger, clock, prices))
        settlement = SettlementRunner(ledger, settings, clock)
        gateways = Gateways(ledger, clock, settlement)
        server = MarketServer(settings, gateways, ledger, clock)
        gate = Gate(settings, ledger, gateways, clock, watched)
        address = await server.start()
        try:
            yield Coordinator(address, ledger, gateways, server, gate, settlement, tenure, watched)
        finally:
            await gate.abandon()
            await server.stop()
            await settlement.stop()


async def run_coordinator(settings: CoordinatorSettings) -> None:
    """Runs until cancelled."""
    await serve_in_turn(settings, partial(_serve, settings))


async def _serve(settings: CoordinatorSettings) -> None:
    clock = SystemClock()
    async with open_coordinator(settings, clock) as coordinator:
        monitor = Monitor(coordinator, settings, clock)
        schedule = GateSchedule(monitor.close_gate, settings.market, clock)
        first_gate = schedule.start()
        log.info("listening", address=coordinator.address, next_gate=first_gate.isoformat())
        report_ready()
        try:
            async with open_side_tasks(monitor):
                await coordinator.tenure
        finally:
            schedule.pause()
            # First, or the scheduler would cancel the gate's job and log that as a failure.
            await coordinator.gate.abandon()
            schedule.stop()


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
