"""Reads off each home's answers what it got and missed at each price, for settlement."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from operator import sub

from coordinator.clearing.network import Deal
from coordinator.ledger.flexibility import Flexibility, Step
from gridpact.market.rungs import Choices, Menus, RungChoices, Rungs
from gridpact.market.terms import Terms

_Round = tuple[Mapping[str, Menus], Mapping[str, Choices]]


def flexibility_of(
    rounds: Sequence[_Round], deals: Iterable[Deal], homes: Iterable[str], terms: Terms, fee: int
) -> dict[str, Flexibility]:
    """Homes that got what they wanted at every price are left out."""
    awarded: Counter[str] = Counter()
    for deal in deals:
        awarded[deal.buyer] += deal.trades
        awarded[deal.seller] -= deal.trades
    found = {}
    for home in homes:
        got, wanted = awarded[home], _wanted_at_each_price(rounds, home)
        quantities = set(wanted.values())
        if not quantities or quantities == {got}:
            continue
        steps = []
        for (low, more), (high, fewer) in pairwise(sorted(wanted.items())):
            if more > fewer:
                split = min(max(got, fewer), more)
                prices = ((price - fee) * terms.tick_nano_per_wh for price in (low, high))
                energies = (trades * terms.trade_wh for trades in (split - fewer, more - split))
                steps.append(Step(*prices, *energies))
        rationed = min(max(got, min(quantities)), max(quantities)) - got
        found[home] = Flexibility(tuple(steps), rationed * terms.trade_wh)
    return found


def _wanted_at_each_price(rounds: Sequence[_Round], home: str) -> dict[int, int]:
    """Its net purchase, in trades, by the supplier's selling price."""
    wanted: dict[int, int] = {}
    for menus, answers in rounds:
        if home not in answers:
            continue
        if isinstance(own := menus[home], Rungs):
            choices = RungChoices.of(answers[home])
            wanted.update(zip(own.prices, map(sub, choices.bought, choices.sold), strict=True))
        else:
            # In price adjustment, the lots that it can buy lie within a tick of each other.
            for menu, (bought, sold) in zip(own, answers[home], strict=True):
                if menu.buy:
                    wanted[min(lot.price for lot in menu.buy)] = sum(bought) - sum(sold)
    return wanted
