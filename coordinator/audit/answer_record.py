"""Checks a live outcome against the homes' answers, since their valuations are private.

A home that took n trades, the dearest at some price, values each of its first n at that price or
more, and likewise for sales. The audit is run on those bounds. So it passes only contracts that
answers back, and finds only trades that answers show to be missing.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from operator import itemgetter

from coordinator.audit.stability import Finding, audit
from coordinator.clearing.network import Deal, Network
from gridpact.market.rungs import Choices, Menus, RungChoices, Rungs
from gridpact.market.valuation import Curve, Step, Valuation

_NO_TRADES = Curve()

_Bounds = dict[int, int]
"""For each number of trades that a home has taken, the least that the last is worth to it."""
_Pairs = tuple[tuple[int, int], ...]


class AnswerRecord:
    def __init__(self) -> None:
        self.rounds: list[tuple[Mapping[str, Menus], Mapping[str, Choices]]] = []

    def note(self, menus: Mapping[str, Menus], answers: Mapping[str, Choices]) -> None:
        """One round's, by home. They are kept and not copied."""
        self.rounds.append((menus, answers))

    def check(self, network: Network, deals: Sequence[Deal]) -> list[Finding]:
        floor = network.terms.floor_ticks
        homes = {home: self._revealed(home, floor) for home in sorted(network.asked)}
        return audit(replace(network, valuations={**network.valuations, **homes}), deals)

    def _revealed(self, home: str, floor: int) -> Valuation:
        bought: _Bounds = {}
        sold: _Bounds = {}
        for menus, answers in self.rounds:
            if home in answers:
                own = menus[home]
                if isinstance(own, Rungs) and own.fee >= 0:
                    _learn_from_rungs(bought, sold, own, RungChoices.of(answers[home]))
                else:
                    _learn_from_menus(bought, sold, own, answers[home])
        return _valuation(tuple(bought.items()), tuple(sold.items()), floor)


def _learn_from_menus(bought: _Bounds, sold: _Bounds, menus: Menus, choices: Choices) -> None:
    for (buy, sell), (taken, given) in zip(menus, choices, strict=True):
        purchases, sales = sum(taken), sum(given)
        paid = max((lot.price for lot in compress(buy, taken)), default=0)
        received = min((lot.price for lot in compress(sell, given)), default=0)
        if purchases and sales and paid < received:
            # Energy that is bought to sell on at a gain says nothing of its worth at home.
            purchases, sales = purchases - sales, sales - purchases
        _raise_bound(bought, purchases, paid)
        _raise_bound(sold, sales, -received)


def _learn_from_rungs(bought: _Bounds, sold: _Bounds, rungs: Rungs, choices: RungChoices) -> None:
    """Prices rise, so of equal purchases the last says most, and of equal sales the first."""
    if any(choices.bought):
        for trades, price in dict(zip(choices.bought, rungs.prices, strict=True)).items():
            _raise_bound(bought, trades, price)
    if any(choices.sold):
        for trades in set(choices.sold):
            _raise_bound(sold, trades, rungs.fee - rungs.prices[choices.sold.index(trades)])


@lru_cache(4096)
def _valuation(bought_bounds: _Pairs, sold_bounds: _Pairs, floor: int) -> Valuation:
    """In a large market, many homes have answered alike."""
    # The market rations at the floor, so a need to sell counts as only just below it. Any more
    # would let a home that also bids to buy show a gain in buying its own energy back.
    sold_bounds = tuple([(trades, min(worth, 1 - floor)) for trades, worth in sold_bounds])
    bought, sold = _curve(bought_bounds), _curve(sold_bounds)
    return Valuation(_indifference(sold.last, bought.last), bought, sold)


@lru_cache(4096)
def _indifference(most_sold: int, most_bought: int) -> Curve:
    return Curve([Step(most_sold + most_bought, 0)], first=-most_sold)


def _raise_bound(bounds: _Bounds, trades: int, worth: int) -> None:
    if trades > 0 and worth >= bounds.get(trades, worth):
        bounds[trades] = worth


def _curve(bounds: _Pairs) -> Curve:
    if not bounds:
        return _NO_TRADES
    steps, reached = [], 0
    for trades, worth in sorted(bounds, key=itemgetter(1), reverse=True):
        if trades > reached:
            steps.append(Step(trades - reached, worth))
            reached = trades
    return Curve(steps)
