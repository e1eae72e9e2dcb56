"""What a study assumes: the two cases, the market's terms and the homes of one seed."""

from dataclasses import dataclass
from enum import StrEnum
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coordinator.market import Method
from gridpact.market.terms import Terms
from gridpact.units import WH_PER_KWH
from simulators.inputs import microgrid
from simulators.inputs.day import DayInputs, Minutes

# The cap is above 0.35, which a home pays when both generators are full. A generator that bought
# too much forward cannot spill it, so the floor lets it pay the supplier's fee to be rid of it.
TERMS = Terms.of(trade_kwh=0.1, tick_per_kwh=0.01, floor_per_kwh=-0.02, cap_per_kwh=0.5)
PRICE_ERROR = 0.3
PRICE_SPREAD = 0.17
# As many as the paper draws from.
_GENERATED_HOMES = 100


class Case(NamedTuple):
    name: str
    price_aversion: float
    demand_aversion: float
    risk_exponent: float


CASE_A = Case("A", price_aversion=0, demand_aversion=0, risk_exponent=1)
CASE_B = Case("B", price_aversion=1, demand_aversion=10, risk_exponent=1.2)


_LARGEST_GENERATOR_KW = max(generator.capacity_kw for generator in microgrid.GENERATORS)


class SpreadUnit(StrEnum):
    """What the demand's spread counts in equation 9. The paper does not say."""

    KWH = "kwh"
    TRADES = "trades"

    def measure(self, spread_kwh: float) -> float:
        return spread_kwh if self is SpreadUnit.KWH else spread_kwh / TERMS.energy_kwh(1)


class LinkSizes(NamedTuple):
    """What a forward link carries each way in an hour. The paper does not say."""

    # More than any of the IEEE homes uses in an hour, so that each can hedge its whole load.
    home_kwh: float = 4
    generator_kwh: float = _LARGEST_GENERATOR_KW


@dataclass(frozen=True)
class Assumptions:
    """The choices left to the user. Both cases share them."""

    links: LinkSizes
    spread_unit: SpreadUnit
    method: Method

    def notes(self) -> list[str]:
        return [
            f"Homes: each seed draws {microgrid.HOMES} load profiles. A home expects the mean of"
            " all the profiles, and knows its PV.",
            "Price estimates: each agent's mean price on a day of real time alone, off by up to"
            f" {PRICE_ERROR:.0%} each hour, with a spread of {PRICE_SPREAD:.0%}.",
            f"Forward links: {self.links.home_kwh:g} kWh each way for a home and"
            f" {self.links.generator_kwh:g} kWh for a generator. Real-time links can undo that and"
            " carry what flows.",
            "Spill: homes and the supplier can throw away any amount.",
            "Risk premium: k counts price increments for each 0.1 kWh, with the demand's spread in"
            f" {'kWh' if self.spread_unit is SpreadUnit.KWH else 'trades'}.",
            f"Cases A and B share all of these. Markets clear by {self.method}.",
        ]


@dataclass(frozen=True)
class Home:
    """Energy is in kWh for each hour, rounded to whole trades."""

    name: str
    load: tuple[float, ...]
    pv: tuple[float, ...]
    has_tank: bool


@dataclass(frozen=True)
class Street:
    homes: tuple[Home, ...]
    mean_load: tuple[float, ...]
    """For each hour, over all the profiles that the homes were drawn from."""
    load_spread: tuple[float, ...]

    @classmethod
    def draw(cls, inputs: DayInputs, seed: int) -> "Street":
        """No profile is used twice until all have been used."""
        count = len(inputs.loads) if inputs.loads else _GENERATED_HOMES
        loads = np.array([_hourly_kwh(inputs.load_w(index, seed)) for index in range(count)])
        order = Random(f"homes {seed}").sample(range(count), count)
        homes = []
        for index in range(microgrid.HOMES):
            has_pv = index < microgrid.PV_HOMES
            pv = _hourly_kwh(inputs.pv_w(index, seed)) if has_pv else np.zeros(microgrid.HOURS)
            load = loads[order[index % count]]
            name = microgrid.home_name(index)
            homes.append(Home(name, _whole_trades(load), _whole_trades(pv), has_tank=not has_pv))
        mean, spread = loads.mean(axis=0).tolist(), loads.std(axis=0).tolist()
        return cls(tuple(homes), tuple(mean), tuple(spread))


def _hourly_kwh(power_w: Minutes) -> NDArray[np.float64]:
    mean_w: NDArray[np.float64] = np.reshape(power_w, (microgrid.HOURS, -1)).mean(axis=1)
    return mean_w / WH_PER_KWH


def _whole_trades(hourly_kwh: NDArray[np.float64]) -> tuple[float, ...]:
    return tuple(TERMS.energy_kwh(TERMS.trades(wh)) for wh in (hourly_kwh * WH_PER_KWH).tolist())
