"""Checks a live outcome against the homes' answers, since their valuations are private.

A home that took n trades, the dearest at some price, values each of its first n at that price or
more, and likewise for sales. The audit is run on those bounds. So it passes only contracts that
answers back, and finds only trades that answers show to be missing.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import compress

from coordinator.audit import Finding, audit
from coordinator.clearing.network import Deal, Network
from gridpact.market.choice import Choice, Menu
from gridpact.market.valuation import Curve, Step, Valuation

_NO_TRADES = Curve()


@dataclass
class _Revealed:
    """For each number of trades that a home has taken, the least that the last is worth to it."""

    bought: dict[int, int] = field(default_factory=dict)
    sold: dict[int, int] = field(default_factory=dict)

    def valuation(self) -> Valuation:
        bought, sold = _curve(self.bought), _curve(self.sold)
        return Valuation(_indifference(sold.last, bought.last), bought, sold)


class AnswerRecord:
    def __init__(self) -> None:
        self._homes: defaultdict[str, _Revealed] = defaultdict(_Revealed)

    def note(self, home: str, menus: Sequence[Menu], choices: Sequence[Choice]) -> None:
        revealed = self._homes[home]
        for (buy, sell), (taken, given) in zip(menus, choices, strict=True):
            if len(buy) == len(sell) == 1:  # A rung of a ladder.
                bought, sold, paid, received = taken[0], given[0], buy[0].price, sell[0].price
            else:
                bought, sold = sum(taken), sum(given)
                paid = max((lot.price for lot in compress(buy, taken)), default=0)
                received = min((lot.price for lot in compress(sell, given)), default=0)
            if bought and sold and paid < received:
                # Energy that is bought to sell on at a gain says nothing of its worth at home.
                bought, sold = bought - sold, sold - bought
            if bought > 0:
                _raise_bound(revealed.bought, bought, paid)
            if sold > 0:
                _raise_bound(revealed.sold, sold, -received)

    def check(self, network: Network, deals: Sequence[Deal]) -> list[Finding]:
        homes = {home: self._homes[home].valuation() for home in sorted(network.asked)}
        return audit(replace(network, valuations={**network.valuations, **homes}), deals)


@lru_cache(4096)
def _indifference(most_sold: int, most_bought: int) -> Curve:
    return Curve([Step(most_sold + most_bought, 0)], first=-most_sold)


def _raise_bound(bounds: dict[int, int], trades: int, worth: int) -> None:
    if worth >= bounds.get(trades, worth):
        bounds[trades] = worth


def _curve(bounds: Mapping[int, int]) -> Curve:
    if not bounds:
        return _NO_TRADES
    steps, reached = [], 0
    for trades in sorted(bounds, key=lambda trades: -bounds[trades]):
        if trades > reached:
            steps.append(Step(trades - reached, bounds[trades]))
            reached = trades
    return Curve(steps)
