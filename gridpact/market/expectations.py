"""The utility that an agent expects of an interval, once it holds its forward contracts.

These are equations 8, 9, 11 and 13 in full, before the forward payments. `preferences` has the
part that a choice can change, which needs only the mean price. The rest depends on the shape of
the agent's belief. Energy is in kWh, prices are per kWh and utility is money.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf, isfinite, sqrt
from statistics import NormalDist
from typing import NamedTuple

from gridpact.market.preferences import (
    Flexible,
    ForwardProsumer,
    ForwardSupplier,
    RealTimeGenerator,
)


class Moments(NamedTuple):
    """The means of 1, x and x², where x counts only inside some range."""

    chance: float
    first: float
    second: float


@dataclass(frozen=True)
class Belief(ABC):
    """A real-time price as a random variable. `spread` is its standard deviation."""

    mean: float
    spread: float

    def __post_init__(self) -> None:
        if not (isfinite(self.mean) and 0 <= self.spread < inf):
            raise ValueError("a belief needs a finite mean and a finite spread of 0 or more")

    def between(self, low: float, high: float) -> Moments:
        """The moments of the price where it is above `low` and at most `high`."""
        mean, spread = self.mean, self.spread
        if spread:
            chance, first, second = self._standard((low - mean) / spread, (high - mean) / spread)
        else:
            chance, first, second = float(low < mean <= high), 0.0, 0.0
        return Moments(
            chance,
            mean * chance + spread * first,
            mean**2 * chance + 2 * mean * spread * first + spread**2 * second,
        )

    @abstractmethod
    def _standard(self, low: float, high: float) -> Moments:
        """The same for this shape with a mean of 0 and a spread of 1."""


class UniformBelief(Belief):
    def _standard(self, low: float, high: float) -> Moments:
        edge = sqrt(3)
        low, high = (min(max(bound, -edge), edge) for bound in (low, high))
        return Moments(*((high**power - low**power) / (2 * edge * power) for power in (1, 2, 3)))


class NormalBelief(Belief):
    def _standard(self, low: float, high: float) -> Moments:
        normal = NormalDist()

        def tail(bound: float) -> float:
            return bound * normal.pdf(bound) if isfinite(bound) else 0.0

        chance = normal.cdf(high) - normal.cdf(low)
        return Moments(chance, normal.pdf(low) - normal.pdf(high), chance + tail(low) - tail(high))


def prosumer_utility(
    belief: Belief,
    *,
    bought_kwh: float,
    sold_kwh: float,
    mean_demand_kwh: float,
    flexible: tuple[Flexible, ...] = (),
    risk_premium: float = 0.0,
    risk_exponent: float = 1.0,
) -> float:
    """Equation 8, or 9 with a premium. Flexible energy is taken when its price is low enough."""
    prosumer = ForwardProsumer(
        expected_price=belief.mean, risk_premium=risk_premium, risk_exponent=risk_exponent
    )
    utility = prosumer.value(bought_kwh, sold_kwh) - belief.mean * mean_demand_kwh
    for kwh, value_per_kwh in flexible:
        cheap = belief.between(-inf, value_per_kwh)
        utility += kwh * (value_per_kwh * cheap.chance - cheap.first)
    return utility


def supplier_utility(
    belief: Belief, *, bought_kwh: float, sold_kwh: float, fee_per_kwh: float
) -> float:
    """Equation 11. It is linear in the price, so the belief's shape plays no part."""
    supplier = ForwardSupplier(expected_price=belief.mean, fee_per_kwh=fee_per_kwh)
    return supplier.value(bought_kwh, sold_kwh)


def generator_utility(belief: Belief, generator: RealTimeGenerator) -> float:
    """Equation 13. The generator runs until its marginal cost meets the price, or it is full."""
    starts_at, capacity = generator.linear_cost, generator.capacity_kwh
    full_at = starts_at + 2 * generator.quadratic_cost * capacity
    full = belief.between(full_at, inf)
    full_cost = (starts_at + generator.quadratic_cost * capacity) * capacity
    profit = capacity * full.first - full_cost * full.chance
    if generator.quadratic_cost:
        part = belief.between(starts_at, full_at)
        margin_squared = part.second - 2 * starts_at * part.first + starts_at**2 * part.chance
        profit += margin_squared / (4 * generator.quadratic_cost)
    return belief.mean * generator.held_kwh + profit
