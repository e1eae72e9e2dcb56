"""Measures what a home with no flexible load pays in the market, against a plain spot tariff.

python benchmarks/plain_home.py LOADS PV PRICES START [--days N] [--feeder-kw K] [--seed N]

It is the backtest's street, but every third home has no tank or battery. The plain tariff bills
each hour's import at the spot price with both fees, and pays for export that price less both fees.
"""

import asyncio
import logging
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import typer

from coordinator.grid.sources import DayAheadReplay
from edge_agent.service import Agent
from edge_agent.trading.bill import bill_for
from gridpact.logs import configure_logging
from gridpact.units import HOUR_S
from simulators.backtest.direct_devices import DirectWiring
from simulators.backtest.direct_market import MemoryStore, open_market
from simulators.backtest.inputs import Request, build_street
from simulators.backtest.period import STEP_S, STEPS_PER_HOUR
from simulators.backtest.settings import coordinator_settings, gateway_settings
from simulators.backtest.trace import Houses
from simulators.physics import TankSpec

PLAIN = slice(0, None, 3)


async def run(street):
    """Each home's bill, and its metered kWh in each hour."""
    homes, period = list(street.homes), street.period
    idle_tank = {"tanks": (TankSpec(),), "battery": None}
    homes[PLAIN] = [replace(home, house=replace(home.house, **idle_tank)) for home in homes[PLAIN]]
    houses = Houses(replace(street, homes=homes), lambda: None)
    with ExitStack() as stack:
        agents = []
        for home, house in zip(homes, houses.all, strict=True):
            own = gateway_settings(street, home, {})
            own = own.model_copy(update={"tanks": []}) if home in homes[PLAIN] else own
            store = stack.enter_context(closing(MemoryStore(home.name)))
            agents.append(Agent(own, store, houses.clock, DirectWiring(house, houses.clock)))
        folder = Path(stack.enter_context(TemporaryDirectory()))
        settings = coordinator_settings(street, folder, forward=True)
        prices = DayAheadReplay(street.prices)
        async with open_market(settings, agents, prices, houses.clock) as market:

            async def control(now):
                for agent in agents:
                    await agent.cycle()
                await asyncio.sleep(0)
                if (now + STEP_S) % HOUR_S == 0:
                    await market.close_gate()

            trace = await houses.run(control, period.end + HOUR_S)
            bills = [bill_for(a.store, a.store.home, period.start, period.end) for a in agents]
    assert all(bill.intervals == len(period.hours) for bill in bills)
    hourly_kwh = trace.net_wh.reshape(len(homes), -1, STEPS_PER_HOUR).sum(axis=2) / 1000
    return np.array([bill.total_nano / 1e9 for bill in bills]), hourly_kwh


def main(
    loads: Path,
    pv: Path,
    prices: Path,
    start: datetime,
    days: int = 30,
    feeder_kw: float = 60,
    seed: int = 1,
):
    configure_logging(logging.ERROR)
    files = {"loads": loads, "pv": pv, "prices": prices}
    request = Request(**files, start=start.date(), days=days, feeder_kw=feeder_kw, seed=seed)
    street, _ = build_street(request)
    paid, kwh = asyncio.run(run(street))
    spot, fees = street.day_ahead(street.period.start, street.period.end), street.fees
    bought = kwh.clip(min=0) @ (spot + fees.grid_import + fees.supplier)
    plain = bought + kwh.clip(max=0) @ (spot - fees.grid_export - fees.supplier)
    full = (kwh.sum(axis=0) > 0.9 * feeder_kw).sum()
    print(f"The feeder was over 90% full in {full} of {len(spot)} hours.")
    for row in np.arange(len(paid))[PLAIN]:
        print(
            f"{street.homes[row].name}: {kwh[row].clip(min=0).sum():5.0f} kWh, at most"
            f" {kwh[row].max():4.1f} kW, {paid[row]:6.2f} for {plain[row]:6.2f}:"
            f" {paid[row] / plain[row] - 1:+.2%}"
        )


if __name__ == "__main__":
    typer.run(main)
