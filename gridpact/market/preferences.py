"""What energy is worth to each kind of agent: equations 7 to 13 of the paper.

Energy is in kWh, prices are per kWh and values are money. `held_kwh` is the net forward purchase.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, inf, pow
from typing import NamedTuple

from gridpact.market.terms import Terms
from gridpact.market.valuation import MUST, Curve, Step, Valuation, count_while


class Preferences(ABC):
    """Three concave functions: of the net purchase, of purchases and of sales."""

    @abstractmethod
    def net_range_kwh(self) -> tuple[float, float]:
        """The least and the most net purchase that the agent can live with."""

    @abstractmethod
    def net_value(self, net_kwh: float) -> float: ...

    def buying_value(self, bought_kwh: float) -> float:
        return 0.0

    def selling_value(self, sold_kwh: float) -> float:
        return 0.0

    def value(self, bought_kwh: float, sold_kwh: float) -> float:
        """Utility before payments. Energy that is short or in surplus counts for nothing."""
        least, most = self.net_range_kwh()
        net = self.net_value(min(max(bought_kwh - sold_kwh, least), most))
        return net + self.buying_value(bought_kwh) + self.selling_value(sold_kwh)

    def valuation(self, terms: Terms, *, most_bought: int, most_sold: int) -> Valuation:
        """These preferences as steps, for an agent whose links carry so many trades."""
        least, most = _in_trades(self.net_range_kwh(), terms, reach=most_bought + most_sold)
        first = min(max(least, -most_sold), most)
        last = max(min(most, most_bought), least)
        # No price passes the cap or the floor, so a wish beyond them must not outrank a need.
        sales = _steps(self.net_value, terms, first, min(last, 0), lowest=terms.floor_ticks)
        purchases = _steps(self.net_value, terms, max(first, 0), last, highest=terms.cap_ticks)
        steps = [Step(max(first, 0), MUST), *sales, *purchases, Step(max(-last, 0), -MUST)]
        return Valuation(
            net=Curve(_never_rising(steps), first=min(first, 0)),
            bought=Curve(_never_rising(_steps(self.buying_value, terms, 0, most_bought))),
            sold=Curve(_never_rising(_steps(self.selling_value, terms, 0, most_sold))),
        )


class Flexible(NamedTuple):
    """Energy that a prosumer takes if the price is below `value_per_kwh`."""

    kwh: float
    value_per_kwh: float


@dataclass(frozen=True, kw_only=True)
class RealTimeProsumer(Preferences):
    """Equation 7, except that it can throw away no more than `spill_kwh`."""

    net_demand_kwh: float
    flexible: tuple[Flexible, ...] = ()
    spill_kwh: float = 0.0
    held_kwh: float = 0.0

    def net_range_kwh(self) -> tuple[float, float]:
        needed = self.net_demand_kwh - self.held_kwh
        return needed, needed + sum(part.kwh for part in self.flexible) + self.spill_kwh

    def net_value(self, net_kwh: float) -> float:
        spare = net_kwh + self.held_kwh - self.net_demand_kwh
        value = 0.0
        for use_kwh, value_per_kwh in self._uses_by_value:
            if spare <= use_kwh:
                return value + spare * value_per_kwh
            value += use_kwh * value_per_kwh
            spare -= use_kwh
        return value

    @cached_property
    def _uses_by_value(self) -> list[Flexible]:
        uses = (*self.flexible, Flexible(self.spill_kwh, 0.0))
        return sorted((use for use in uses if use.kwh), key=lambda use: -use.value_per_kwh)


@dataclass(frozen=True, kw_only=True)
class RealTimeSupplier(Preferences):
    """Equation 10, except that it can throw away no more than `spill_kwh`."""

    fee_per_kwh: float
    spill_kwh: float = 0.0
    held_kwh: float = 0.0

    def net_range_kwh(self) -> tuple[float, float]:
        return -self.held_kwh, self.spill_kwh - self.held_kwh

    def net_value(self, net_kwh: float) -> float:
        return 0.0

    def buying_value(self, bought_kwh: float) -> float:
        return -self.fee_per_kwh * bought_kwh


@dataclass(frozen=True, kw_only=True)
class RealTimeGenerator(Preferences):
    """Equation 12."""

    linear_cost: float
    quadratic_cost: float
    capacity_kwh: float
    held_kwh: float = 0.0

    def net_range_kwh(self) -> tuple[float, float]:
        return -self.capacity_kwh - self.held_kwh, -self.held_kwh

    def net_value(self, net_kwh: float) -> float:
        output_kwh = -(net_kwh + self.held_kwh)
        return -(self.linear_cost + self.quadratic_cost * output_kwh) * output_kwh


@dataclass(frozen=True, kw_only=True)
class Grid(Preferences):
    """A wider network, in either stage. What the grid sells is an import for everyone else."""

    import_price: float
    export_price: float
    import_limit_kwh: float
    export_limit_kwh: float
    held_kwh: float = 0.0

    def __post_init__(self) -> None:
        if self.export_price > self.import_price:
            raise ValueError("the grid's export price must not be above its import price")

    def net_range_kwh(self) -> tuple[float, float]:
        return -self.import_limit_kwh - self.held_kwh, self.export_limit_kwh - self.held_kwh

    def net_value(self, net_kwh: float) -> float:
        exported_kwh = net_kwh + self.held_kwh
        return exported_kwh * (self.export_price if exported_kwh > 0 else self.import_price)


@dataclass(frozen=True, kw_only=True)
class ForwardTrader(Preferences):
    """Values a forward position at the real-time price that it expects.

    This is the part of equations 8 and 13 that a choice can change. The paper leaves the
    position unbounded; `least_kwh` and `most_kwh` keep a real agent from speculating.
    """

    expected_price: float
    least_kwh: float = -inf
    most_kwh: float = inf

    def net_range_kwh(self) -> tuple[float, float]:
        return self.least_kwh, self.most_kwh

    def net_value(self, net_kwh: float) -> float:
        return self.expected_price * net_kwh


@dataclass(frozen=True, kw_only=True)
class ForwardProsumer(ForwardTrader):
    """Equation 9, with the exponents of equations 20 and 21. Risk counts in `risk_unit_kwh`.

    The equation is for whole units, so part of the first unit counts pro rata. Its powers would
    pay a home to buy a few Wh at any price and sell them straight back.
    """

    risk_premium: float = 0.0
    risk_exponent: float = 1.0
    risk_unit_kwh: float = 0.1

    def buying_value(self, bought_kwh: float) -> float:
        units = bought_kwh / self.risk_unit_kwh
        return self.risk_premium * min(units, pow(units, 1 / self.risk_exponent))

    def selling_value(self, sold_kwh: float) -> float:
        units = sold_kwh / self.risk_unit_kwh
        return -self.risk_premium * max(units, pow(units, self.risk_exponent))


@dataclass(frozen=True, kw_only=True)
class ForwardSupplier(ForwardTrader):
    """Equation 11."""

    fee_per_kwh: float

    def net_value(self, net_kwh: float) -> float:
        return super().net_value(net_kwh) - self.fee_per_kwh * max(-net_kwh, 0.0)

    def buying_value(self, bought_kwh: float) -> float:
        return -self.fee_per_kwh * bought_kwh


def risk_premium(
    *, price_aversion: float, price_spread: float, demand_aversion: float, demand_spread_kwh: float
) -> float:
    """The factor k of equation 9, as money for a unit of 0.1 kWh.

    The paper gives no units. We count both k and the price's spread in its price increment
    (0.001 for a trade of 0.1 kWh), and the demand's spread in kWh.
    """
    return 0.1 * price_aversion * price_spread + 0.001 * demand_aversion * demand_spread_kwh


def _in_trades(range_kwh: tuple[float, float], terms: Terms, *, reach: int) -> tuple[int, int]:
    """The whole trades inside a range, or the nearest one where none is inside."""
    least, most = (round(bound / terms.energy_kwh(1), 6) for bound in range_kwh)
    first = ceil(min(-reach, most - 1) if least == -inf else least)
    last = floor(max(reach, least + 1) if most == inf else most)
    if first > last:
        first = last = round((least + most) / 2)
    return first, last


def _steps(
    value: Callable[[float], float],
    terms: Terms,
    first: int,
    last: int,
    *,
    lowest: int = -MUST,
    highest: int = MUST,
) -> list[Step]:
    trade_kwh = terms.energy_kwh(1)
    known: dict[int, int] = {}

    def marginal(trades: int) -> int:
        if trades not in known:
            gain = value(trades * trade_kwh) - value((trades - 1) * trade_kwh)
            known[trades] = min(max(terms.ticks(gain / trade_kwh), lowest), highest)
        return known[trades]

    def step_after(done: int) -> Step:
        ticks = marginal(done + 1)
        if marginal(last) >= ticks:
            return Step(last - done, ticks)
        if marginal(done + 2) < ticks:  # As nearly always where the function is curved.
            return Step(1, ticks)
        alike = count_while(lambda more: marginal(done + 1 + more) >= ticks, last - done - 1)
        return Step(1 + alike, ticks)

    steps = []
    while first < last:
        steps.append(step_after(first))
        first += steps[-1].trades
    return steps


def _never_rising(steps: list[Step]) -> list[Step]:
    """Irons out the rises that rounding can leave."""
    level = MUST
    ironed = []
    for step in steps:
        if step.trades and step.value <= level:
            level = step.value
            ironed.append(step)
        elif step.trades:
            ironed.append(Step(step.trades, level))
    return ironed
