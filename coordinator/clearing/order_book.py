"""What one supplier has learnt from its households' answers.

A rung is a selling price of the supplier. On the same menu it buys at that price less its fee.
The rungs of a round rise, and no earlier rung lies among them.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress, pairwise
from operator import sub
from typing import NamedTuple

from coordinator.clearing.equilibrium import Order
from coordinator.clearing.network import Deal
from coordinator.clearing.sharing import share_pro_rata
from gridpact.market.rungs import Choices, RungChoices, Rungs
from gridpact.market.terms import Terms

Claims = list[int]
"""Each household's part of an order."""


@dataclass(slots=True)
class Household:
    buy_trades: int = 0
    sell_trades: int = 0
    bought: Sequence[int] = ()
    sold: Sequence[int] = ()
    """What it would buy and sell at each of the book's rungs."""

    def with_answers(self, choices: Choices, place: int) -> tuple[Sequence[int], Sequence[int]]:
        """Its purchases and sales, with those at some new rungs put in their place."""
        new = RungChoices.of(choices)
        if not self.bought:
            return new.bought, new.sold
        bought, sold = [*self.bought], [*self.sold]
        bought[place:place], sold[place:place] = new.bought, new.sold
        return bought, sold

    def differs_below(self, place: int) -> bool:
        """Whether its answer at a rung is not its answer at the one before."""
        bought, sold = self.bought, self.sold
        return bought[place - 1] != bought[place] or sold[place - 1] != sold[place]

    def implied(self, place: int, count: int) -> Choices:
        """Its answers at new rungs, between two at which it answered alike."""
        return RungChoices([self.bought[place]] * count, [self.sold[place]] * count)


class _Answered(NamedTuple):
    """Every household's answer at one rung."""

    bought: Sequence[int]
    sold: Sequence[int]


class OrderBook:
    def __init__(self, supplier: str, fee: int, terms: Terms, *, asks_all: bool = True) -> None:
        self.supplier = supplier
        self._asks_all = asks_all
        self.households: dict[str, Household] = {}
        self._fee = fee
        self._terms = terms
        self._rungs: list[int] = []

    def menus(self, rungs: Sequence[int]) -> dict[str, Rungs]:
        """Households whose links carry the same share one ladder."""

        @cache
        def ladder(buy_trades: int, sell_trades: int) -> Rungs:
            return Rungs(buy_trades, sell_trades, rungs, self._fee)

        homes = self.to_ask(rungs).items()
        return {name: ladder(home.buy_trades, home.sell_trades) for name, home in homes}

    def to_ask(self, rungs: Sequence[int]) -> Mapping[str, Household]:
        if self._asks_all or not self._rungs:
            return self.households
        place = bisect_left(self._rungs, rungs[0])
        return {name: home for name, home in self.households.items() if home.differs_below(place)}

    def is_consistent(self, name: str, rungs: Sequence[int], choices: Choices) -> bool:
        """A higher price may not make a household buy more or sell less."""
        place = bisect_left(self._rungs, rungs[0])
        bought, sold = self.households[name].with_answers(choices, place)
        return [*bought] == sorted(bought, reverse=True) and [*sold] == sorted(sold)

    def record(self, rungs: Sequence[int], answers: Mapping[str, Choices]) -> None:
        place = bisect_left(self._rungs, rungs[0])
        asked = self.to_ask(rungs)
        self._rungs[place:place] = rungs
        for name, home in self.households.items():
            choices = answers[name] if name in asked else home.implied(place, len(rungs))
            home.bought, home.sold = home.with_answers(choices, place)

    def orders(self) -> list[tuple[Order, Claims]]:
        """Energy that drops out between two rungs is valued midway between them, rounded up."""
        return self._orders_from({rung: place for place, rung in enumerate(self._rungs)})

    def closing_orders(self, price: int) -> list[tuple[Order, Claims]]:
        """The orders at a price with no unresolved gap, the same whichever rungs led to it."""
        if not self._rungs:
            return []
        lowest, highest = self._rungs[0], self._rungs[-1]
        above = bisect_left(self._rungs, price)
        return self._orders_from({lowest: 0, price - 1: above - 1, price: above, highest: -1})

    def unresolved_gap(self, price: int) -> tuple[int, int] | None:
        """The rungs around a price, unless the answers already tell what is wanted at it."""
        for place, (lower, higher) in enumerate(pairwise(self._rungs), start=1):
            if lower < price <= higher and higher - lower > 1:
                for home in self.households.values():
                    if home.differs_below(place):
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
        """`answered_at` gives, for each of some rising prices, the place of its rung."""
        if not (answered_at and self.households):
            return []
        bought = list(zip(*[home.bought for home in self.households.values()], strict=True))
        sold = list(zip(*[home.sold for home in self.households.values()], strict=True))
        answered = {price: _Answered(bought[at], sold[at]) for price, at in answered_at.items()}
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
            if below.bought != above.bought:
                yield True, middle, False, list(map(sub, below.bought, above.bought))
            if below.sold != above.sold:
                yield False, max(middle, lowest_paid), False, list(map(sub, above.sold, below.sold))
