"""One valuation type for every agent, in whole trades and whole ticks."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from math import inf
from typing import NamedTuple

# The marginal value of a trade that an agent cannot do without: above any price.
MUST = 1 << 50


class Step(NamedTuple):
    trades: int
    value: int


class Curve:
    """A concave function of a number of trades, from `first` to `last`. It is 0 at 0."""

    __slots__ = ("_costs", "_edges", "_totals", "first", "last", "steps")

    def __init__(self, steps: Iterable[Step] = (), *, first: int = 0) -> None:
        self.steps = tuple([step for step in steps if step.trades])
        self._edges, last, level = [first], first, inf
        for trades, value in self.steps:
            if value > level:
                raise ValueError("marginal values must not rise")
            last, level = last + trades, value
            self._edges.append(last)
        if not first <= 0 <= last:
            raise ValueError("a curve must allow no trade at all")
        self.first, self.last = first, last
        # Most curves never need these.
        self._costs: list[int] = []
        self._totals: list[int] = []

    def marginal(self, trades: int) -> int:
        """What going from `trades - 1` to `trades` adds."""
        return self.steps[bisect_left(self._edges, trades) - 1].value

    def count_above(self, value: int) -> int:
        """The number of trades at which marginal values fall to `value`."""
        return self._edges[bisect_left(self._rising_costs(), -value)]

    def counts_above(self, values: Iterable[int], *, most: int) -> list[int]:
        edges, costs = self._edges, self._rising_costs()
        counts = [edges[bisect_left(costs, -value)] for value in values]
        return counts if self.last <= most else [min(count, most) for count in counts]

    def total(self, trades: int) -> int:
        if not self._totals:
            from_first = list(accumulate((n * value for n, value in self.steps), initial=0))
            at_zero = self._total_by(from_first, 0)
            self._totals = [total - at_zero for total in from_first]
        return self._total_by(self._totals, trades)

    def _rising_costs(self) -> list[int]:
        self._costs = self._costs or [-value for _, value in self.steps]
        return self._costs

    def _total_by(self, totals_at_edges: list[int], trades: int) -> int:
        index = bisect_right(self._edges, trades) - 1
        beyond = trades - self._edges[index]
        return totals_at_edges[index] + (beyond * self.steps[index].value if beyond else 0)

    def __repr__(self) -> str:
        return f"Curve({[tuple(step) for step in self.steps]}, first={self.first})"


@dataclass(frozen=True)
class Valuation:
    """Buying y trades and selling z is worth `net(y - z) + bought(y) + sold(z)`.

    Energy that the agent has to buy is a first step of `net` worth MUST, and energy that it has
    to sell is a last step worth -MUST. So any menu has a best choice, even one that falls short.
    """

    net: Curve
    bought: Curve
    sold: Curve

    @cached_property
    def only_buying(self) -> Curve:
        """What each purchase adds for an agent that sells nothing."""
        return Curve(_added(_beyond(self.net.steps, -self.net.first), self.bought.steps))

    @cached_property
    def only_selling(self) -> Curve:
        """What each sale adds for an agent that buys nothing."""
        given_up = [Step(trades, -value) for trades, value in reversed(self.net.steps)]
        return Curve(_added(_beyond(given_up, self.net.last), self.sold.steps))

    def shortfall(self, net_trades: int) -> int:
        needed = sum(step.trades for step in self.net.steps if step.value == MUST)
        return max(needed - net_trades, 0) if needed else 0

    def surplus(self, net_trades: int) -> int:
        unwanted = sum(step.trades for step in self.net.steps if step.value == -MUST)
        return max(unwanted + net_trades, 0) if unwanted else 0


def _beyond(steps: Iterable[Step], skipped: int) -> Iterator[Step]:
    for trades, value in steps:
        if trades > skipped:
            yield Step(trades - max(skipped, 0), value)
        skipped -= trades


def _added(some: Iterable[Step], others: Iterable[Step]) -> Iterator[Step]:
    """As far as both reach."""
    rest = iter(others)
    left = other_value = 0
    for trades, value in some:
        while trades:
            if not left:
                if (step := next(rest, None)) is None:
                    return
                left, other_value = step
            both = min(trades, left)
            yield Step(both, value + other_value)
            trades, left = trades - both, left - both


def count_while(holds: Callable[[int], bool], limit: int) -> int:
    """How many of 1, 2, ... `limit` pass a test that passes up to some point and then fails."""
    reach = 1
    while reach <= limit and holds(reach):
        reach *= 2
    passed = reach // 2
    untested = range(passed + 1, min(reach, limit + 1))
    return passed + bisect_left(untested, True, key=lambda count: not holds(count))
