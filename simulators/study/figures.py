"""One case in figures: for a day, and as medians over the seeds."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from statistics import fmean

import numpy as np

from gridpact.market.expectations import NormalBelief, UniformBelief
from simulators.inputs.microgrid import DAYTIME_HOURS, GENERATORS, SUPPLIER
from simulators.study.accounts import generator_error, profit, prosumer_error, supplier_error
from simulators.study.day import Day


@dataclass(frozen=True, kw_only=True)
class Figures:
    """The fields are the keys under `a` and `b` in `gridpact-sim study --json`."""

    max_price_per_kwh: float
    prosumer_profit: float
    pv_home_profit: float
    tank_home_profit: float
    supplier_profit: float
    generator_profit: list[float]
    generator_kwh: list[float]
    flexible_kwh: float
    daytime_flexible_share: float
    forward_purchase_kwh: float
    utility_error_uniform: float
    utility_error_normal: float
    supplier_utility_error: float
    generator_utility_error_uniform: list[float]
    generator_utility_error_normal: list[float]

    @classmethod
    def of(cls, day: Day) -> "Figures":
        homes, hours = day.street.homes, day.hours
        flexible = [sum(hour.tank_kwh.values()) for hour in hours]

        def made(*agents: str) -> float:
            return sum(profit(hour, agent) for hour in hours for agent in agents)

        return cls(
            max_price_per_kwh=max((price or 0.0) for price in top_prices_paid(day)),
            prosumer_profit=made(*(home.name for home in homes)),
            pv_home_profit=made(*(home.name for home in homes if not home.has_tank)),
            tank_home_profit=made(*(home.name for home in homes if home.has_tank)),
            supplier_profit=made(SUPPLIER),
            generator_profit=[made(each.name) for each in GENERATORS],
            generator_kwh=[-sum(hour.net_kwh(each.name) for hour in hours) for each in GENERATORS],
            flexible_kwh=sum(flexible),
            daytime_flexible_share=sum(flexible[DAYTIME_HOURS]) / (sum(flexible) or 1),
            forward_purchase_kwh=sum(
                hour.forward.net_kwh(home.name) for hour in hours for home in homes
            ),
            utility_error_uniform=fmean(prosumer_error(day, home, UniformBelief) for home in homes),
            utility_error_normal=fmean(prosumer_error(day, home, NormalBelief) for home in homes),
            supplier_utility_error=supplier_error(day, UniformBelief),
            generator_utility_error_uniform=[
                generator_error(day, each, UniformBelief) for each in GENERATORS
            ],
            generator_utility_error_normal=[
                generator_error(day, each, NormalBelief) for each in GENERATORS
            ],
        )

    @classmethod
    def median(cls, of_seeds: Sequence["Figures"]) -> "Figures":
        """Each figure on its own, so the parts need not add up to the totals."""
        columns = {
            field.name: [getattr(figures, field.name) for figures in of_seeds]
            for field in fields(cls)
        }
        return cls(
            **{
                name: np.median(values, axis=0).round(4).tolist()
                for name, values in columns.items()
            }
        )


def top_prices_paid(day: Day) -> list[float | None]:
    """For each hour, the dearest purchase of any home in either market, if there was one."""
    homes = {home.name for home in day.street.homes}
    return [
        max(
            (
                contract.price_per_kwh
                for contract in (*hour.forward.contracts, *hour.real_time.contracts)
                if contract.buyer in homes
            ),
            default=None,
        )
        for hour in day.hours
    ]
