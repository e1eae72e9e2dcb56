"""The policies that real gateways run: alone against the published price, or in the market."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from coordinator.grid.expectations import outlook_intervals
from coordinator.grid.offers import GridOffers
from coordinator.grid.sources import DayAheadReplay
from coordinator.ledger import Ledger
from coordinator.links.welcome import welcome
from coordinator.settings.grid import GRID
from edge_agent.service import Agent
from edge_agent.trading.bill import bill_for
from gridpact.intervals import Interval
from gridpact.market.contracts import MarketId, Stage
from gridpact.units import HOUR_S, per_kwh
from gridpact.wire.messages import Outlook
from simulators.backtest.direct_devices import DirectWiring
from simulators.backtest.direct_market import MemoryStore, open_market
from simulators.backtest.forecasts import ForecastWatch
from simulators.backtest.period import STEP_S
from simulators.backtest.settings import coordinator_settings, gateway_settings
from simulators.backtest.street import Street
from simulators.backtest.trace import Houses, Progress, Trace

_NANO = 1e-9


async def run_price_takers(street: Street, on_hour: Progress) -> Trace:
    """Each gateway gets the prices and forecasts that the market would, but no share or limit."""
    houses = Houses(street, on_hour)
    with _open_agents(street, houses, {}) as agents, TemporaryDirectory() as folder:
        settings = coordinator_settings(street, Path(folder), forward=False)
        assert settings.grid
        terms, greeting = settings.market.terms, welcome(settings, "", houses.clock.now())
        grid = GridOffers(settings.grid, terms, DayAheadReplay(street.prices))
        first_ticks = terms.ticks(settings.market.first_price_per_kwh)
        for agent in agents:
            agent.clock.confirm(greeting.now)

        async def control(now: int) -> None:
            await _cycle(agents)
            if _is_gate(now):
                coming = Interval.containing(now, HOUR_S).shifted(1)
                offers = grid.at(now, outlook_intervals(coming), lambda _: first_ticks).values()
                outlook = Outlook(now, coming, tuple(offer.import_ticks for offer in offers))
                for agent in agents:
                    agent.trader.expect(outlook, greeting)

        return await houses.run(control, street.period.end)


async def run_paper_ramp(street: Street, on_hour: Progress) -> Trace:
    """The ramp's ends are what the warm-up's cheap and dear hours cost."""
    period, fees = street.period, street.fees
    seen = street.day_ahead(
        period.begins, max(period.start, period.midnight(1 - period.warm_up_days))
    )
    low, high = np.quantile(seen, (0.1, 0.9)) + fees.grid_import + fees.supplier
    ramp = {"bidding": "ramp", "low_price_per_kwh": low, "high_price_per_kwh": high}
    return await _run_market(street, on_hour, ramp, forward=True, in_full=False)


async def run_gridpact(street: Street, on_hour: Progress) -> Trace:
    return await _run_market(street, on_hour, {}, forward=True, in_full=True)


async def run_forward_off(street: Street, on_hour: Progress) -> Trace:
    return await _run_market(street, on_hour, {}, forward=False, in_full=False)


async def _run_market(
    street: Street, on_hour: Progress, bidding: dict[str, Any], *, forward: bool, in_full: bool
) -> Trace:
    """A run in full also checks the forecasts, and goes on for a day with no coordinator."""
    houses, period = Houses(street, on_hour), street.period
    with _open_agents(street, houses, bidding) as agents, TemporaryDirectory() as folder:
        settings = coordinator_settings(street, Path(folder), forward=forward)
        watch, prices = ForecastWatch(agents, houses.all), DayAheadReplay(street.prices)
        async with open_market(settings, agents, prices, houses.clock) as market:

            async def control(now: int) -> None:
                await _cycle(agents)
                if _is_gate(now) and now + STEP_S < period.end:
                    await market.close_gate()
                    if in_full:
                        watch.note_expectations(now)
                elif in_full and now % HOUR_S == 0:
                    watch.note_counters(now)

            trace = await houses.run(control, period.finishes if in_full else period.end)
            # The coordinator comes back, takes the last readings and settles them.
            await market.close_gate()
            bills = [bill_for(a.store, a.store.home, period.start, period.end) for a in agents]
            assert all(bill.intervals == len(period.hours) for bill in bills), "all is settled"
            return replace(
                trace,
                contracted_wh=np.array([_bought_wh(market.ledger, hour) for hour in period.hours]),
                settled=np.array([bill.total_nano * _NANO for bill in bills]),
                forecast_errors=watch.errors(period.hours, _cleared_prices(market.ledger)),
            )


@contextmanager
def _open_agents(street: Street, houses: Houses, bidding: dict[str, Any]) -> Iterator[list[Agent]]:
    with ExitStack() as stack:
        yield [
            Agent(
                gateway_settings(street, home, bidding),
                stack.enter_context(closing(MemoryStore(home.name))),
                houses.clock,
                DirectWiring(house, houses.clock),
            )
            for home, house in zip(street.homes, houses.all, strict=True)
        ]


async def _cycle(agents: Sequence[Agent]) -> None:
    for agent in agents:
        await agent.cycle()
    await asyncio.sleep(0)


def _is_gate(now: int) -> bool:
    return (now + STEP_S) % HOUR_S == 0


def _bought_wh(ledger: Ledger, hour: int) -> int:
    """What the street has contracted from the grid."""
    markets = (MarketId(Interval(hour, HOUR_S), stage) for stage in Stage)
    return -sum(ledger.positions_wh(market)[GRID] for market in markets)


def _cleared_prices(ledger: Ledger) -> dict[int, float]:
    return {
        record.market.interval.start: per_kwh(record.price_nano_per_wh)
        for record in ledger.records(Stage.REAL_TIME, since=0)
        if record.price_nano_per_wh is not None
    }
