"""What one supplier has learnt from its households' answers.

A rung is a selling price of the supplier. On the same menu it buys at that price less its fee.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import compress, pairwise
from operator import itemgetter, sub
from typing import NamedTuple

from coordinator.clearing.equilibrium import Order
from coordinator.clearing.network import Deal
from coordinator.clearing.sharing import share_pro_rata
from gridpact.market.choice import Choice, Lot, Menu
from gridpact.market.terms import Terms

Claims = list[int]
"""Each household's part of an order."""


@dataclass
class Household:
    buy_trades: int = 0
    sell_trades: int = 0
    answers: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """What it would buy and sell at each rung."""


class _Answered(NamedTuple):
    """Every household's answer at one rung."""

    bought: Sequence[int]
    sold: Sequence[int]


class OrderBook:
    def __init__(self, supplier: str, fee: int, terms: Terms) -> None:
        self.supplier = supplier
        self.households: dict[str, Household] = {}
        self._fee = fee
        self._terms = terms
        self._rungs: list[int] = []

    def menus(self, rungs: Sequence[int]) -> dict[str, tuple[Menu, ...]]:
        """Households whose links carry the same share one ladder."""

        @cache
        def ladder(buy_trades: int, sell_trades: int) -> tuple[Menu, ...]:
            return tuple(
                Menu((Lot(buy_trades, rung),), (Lot(sell_trades, rung - self._fee),))
                for rung in rungs
            )

        homes = self.households.items()
        return {name: ladder(home.buy_trades, home.sell_trades) for name, home in homes}

    def is_consistent(self, name: str, rungs: Sequence[int], choices: Sequence[Choice]) -> bool:
        """A higher price may not make a household buy more or sell less."""
        answers = self.households[name].answers | _by_rung(rungs, choices)
        bought, sold = zip(*[answers[rung] for rung in sorted(answers)], strict=True)
        return [*bought] == sorted(bought, reverse=True) and [*sold] == sorted(sold)

    def record(self, rungs: Sequence[int], answers: Mapping[str, Sequence[Choice]]) -> None:
        self._rungs = sorted([*self._rungs, *rungs])
        for name, home in self.households.items():
            home.answers |= _by_rung(rungs, answers[name])

    def orders(self) -> list[tuple[Order, Claims]]:
        """Energy that drops out between two rungs is valued midway between them, rounded up."""
        return self._orders_from({rung: rung for rung in self._rungs})

    def closing_orders(self, price: int) -> list[tuple[Order, Claims]]:
        """The orders at a price with no unresolved gap, the same whichever rungs led to it."""
        if not self._rungs:
            return []
        lowest, highest = self._rungs[0], self._rungs[-1]
        above = bisect_left(self._rungs, price)
        lower, higher = self._rungs[above - 1 : above + 1]
        return self._orders_from(
            {lowest: lowest, price - 1: lower, price: higher, highest: highest}
        )

    def unresolved_gap(self, price: int) -> tuple[int, int] | None:
        """The rungs around a price, unless the answers already tell what is wanted at it."""
        for lower, higher in pairwise(self._rungs):
            if lower < price <= higher and higher - lower > 1:
                homes = self.households.values()
                if any(home.answers[lower] != home.answers[higher] for home in homes):
                    return lower, higher
        return None

    def allot(
        self, fills: Sequence[tuple[Order, Claims, int]], price: int, *, turn: int
    ) -> tuple[list[Deal], dict[str, int]]:
        """The households' deals, and the needs of theirs that were not met."""
        names = list(self.households)
        bought, sold, unmet = (dict.fromkeys(names, 0) for _ in range(3))
        for order, claims, filled in fills:
            shares = share_pro_rata(filled, claims, turn=turn)
            for name, claim, share in compress(zip(names, claims, shares, strict=True), claims):
                (bought if order.buys else sold)[name] += share
                if order.needed:
                    unmet[name] += claim - share if order.buys else share - claim
        deals = [Deal(self.supplier, name, n, price) for name, n in bought.items() if n]
        deals += [Deal(name, self.supplier, n, price - self._fee) for name, n in sold.items() if n]
        return deals, {name: trades for name, trades in unmet.items() if trades}

    def _orders_from(self, answered_at: Mapping[int, int]) -> list[tuple[Order, Claims]]:
        """`answered_at` gives, for each of some rising prices, the rung whose answers hold."""
        if not (answered_at and self.households):
            return []
        answers = [home.answers for home in self.households.values()]
        answered = {
            price: _Answered(*zip(*map(itemgetter(rung), answers), strict=True))
            for price, rung in answered_at.items()
        }
        return [
            (Order(self.supplier, buys, sum(claims), limit, needed), claims)
            for buys, limit, needed, claims in self._steps(answered)
            if any(claims)
        ]

    def _steps(self, answered: Mapping[int, _Answered]) -> Iterator[tuple[bool, int, bool, Claims]]:
        rungs, lowest_paid = list(answered), self._terms.floor_ticks + self._fee
        # The lowest rung lies below the floor, where only those who have to would sell.
        yield False, lowest_paid, True, list(answered[rungs[0]].sold)
        yield True, rungs[-1], True, list(answered[rungs[-1]].bought)
        for (lower, below), (higher, above) in pairwise(answered.items()):
            middle = (lower + higher + 1) // 2
            yield True, middle, False, list(map(sub, below.bought, above.bought))
            yield False, max(middle, lowest_paid), False, list(map(sub, above.sold, below.sold))


def _by_rung(rungs: Sequence[int], choices: Sequence[Choice]) -> dict[int, tuple[int, ...]]:
    return {rung: bought + sold for rung, (bought, sold) in zip(rungs, choices, strict=True)}
