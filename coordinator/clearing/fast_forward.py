"""Runs a price adjustment among hosted agents, and skips the rounds that only repeat.

While prices cross a stretch in which nobody changes their mind, the same rounds come again a tick
further on. The prices at which an agent makes a given choice form a convex set, so if a later
repeat gets the same answers, every repeat before it does too. The outcome and the count of rounds
are therefore exactly those of going through every round.
"""

from collections.abc import Mapping, Sequence
from math import inf

from coordinator.clearing.adjustment import Position, PriceAdjustment
from coordinator.clearing.network import Network, Outcome
from gridpact.market.choice import Choice, choose
from gridpact.market.valuation import count_while

_Answers = Mapping[str, Sequence[Choice]]
_FIRST_PATIENCE = 16


class UnfinishedError(Exception):
    """A negotiation was still going after the most rounds that the caller allowed."""


def adjust_prices(network: Network, *, descending: bool, most_rounds: float = inf) -> Outcome:
    """Rounds that are skipped do not count towards `most_rounds`."""
    adjustment = PriceAdjustment(network, descending=descending)
    anchor, patience, worked = adjustment.position(), _FIRST_PATIENCE, 0
    trail: list[_Answers] = []
    while answers := _answers(adjustment, network):
        if trail and answers == trail[0] and adjustment.position().shape == anchor.shape:
            _skip_repeats(adjustment, network, anchor, trail)
            anchor, patience, trail = adjustment.position(), 2 * len(trail), []
            continue
        if (worked := worked + 1) > most_rounds:
            raise UnfinishedError(f"prices were still moving after {most_rounds:,} rounds")
        adjustment.hear(answers)
        trail.append(answers)
        if len(trail) > patience:
            anchor, patience, trail = adjustment.position(), 2 * patience, []
    return adjustment.outcome()


def _answers(adjustment: PriceAdjustment, network: Network) -> _Answers:
    menus = adjustment.menus().items()
    return {name: [choose(network.valuations[name], menu)] for name, (menu,) in menus}


def _skip_repeats(
    adjustment: PriceAdjustment, network: Network, anchor: Position, trail: Sequence[_Answers]
) -> None:
    """The answers in `trail` led from `anchor` to the same shape at other prices."""
    moves = list(zip(anchor.lowest_prices, adjustment.position().lowest_prices, strict=True))

    def after(repeats: int) -> Position:
        prices = tuple(start + repeats * (end - start) for start, end in moves)
        return Position(anchor.rounds + repeats * len(trail), prices, anchor.shape)

    def comes_again(repeats: int) -> bool:
        adjustment.resume(after(repeats))
        for answers in trail:
            if _answers(adjustment, network) != answers:
                return False
            adjustment.hear(answers)
        return adjustment.position() == after(repeats + 1)

    ticks = network.terms.cap_ticks - network.terms.floor_ticks
    adjustment.resume(after(1 + count_while(comes_again, ticks)))
