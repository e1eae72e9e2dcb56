"""Chooses the parts of a supply that become segments.

Each phase is a tree of its own, and so are the three-phase homes. A segment for every cable would
be exact, but leave an operator hundreds to look at. So one starts only where the cables get
weaker, or where few enough of the homes lie far enough out to matter to the voltage.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coordinator.cables.model import Assumptions, Flags, Phase, Supply

# A branch has at most this share of its parent's homes, unless its cable is weaker.
_MOST_OF_PARENT = 0.7
# And its homes could use up this share of the volts between the source and the band's edge.
_LEAST_OF_ROOM = 0.4


class Tap(NamedTuple):
    """A way in which a home may draw. One of unknown phase has three."""

    home: int
    phase: Phase


@dataclass(frozen=True, eq=False)
class Branch:
    node: str
    phase: Phase
    parent: "Branch | None"
    taps: Flags
    max_a: float
    """The lowest rating on the way to it."""


def taps_of(supply: Supply) -> list[Tap]:
    homes = enumerate(supply.connections)
    return [Tap(home, phase) for home, each in homes for phase in each.phase.possible]


def branches_of(supply: Supply, taps: Sequence[Tap], assumed: Assumptions) -> list[Branch]:
    """Each comes after its parent."""
    beyond = supply.beyond[:, [tap.home for tap in taps]]
    return [
        branch
        for phase in sorted({tap.phase for tap in taps}, key=list(Phase).index)
        for branch in _on_phase(supply, phase, beyond & [t.phase is phase for t in taps], assumed)
    ]


def _on_phase(
    supply: Supply, phase: Phase, beyond: Flags, assumed: Assumptions
) -> Iterator[Branch]:
    cables, counts = supply.cables, beyond.sum(axis=1)
    above = [supply.feeding.get(cable.start, 0) for cable in cables]
    # The current of a one-phase home comes back through the neutral.
    ohm = np.array(
        [c.ohm if phase is Phase.ALL else (2 * c.ohm + c.zero_sequence_ohm) / 3 for c in cables]
    ).real
    ohm_to_home = ohm @ beyond
    room_v = min(supply.volts - assumed.min_v, assumed.max_v - supply.volts)
    # Cables in series carry the same homes, so the weakest rates them all.
    max_a = supply.ratings_a.copy()
    for number in range(len(cables) - 1, 0, -1):
        if counts[number] == counts[above[number]]:
            max_a[above[number]] = min(max_a[above[number]], max_a[number])

    top = Branch(supply.node, phase, None, beyond[0], max_a[0])
    yield top
    within, ohm_before = {0: top}, {top: 0.0}
    for number in np.flatnonzero(counts)[1:].tolist():
        parent, taps, count = within[above[number]], beyond[number], counts[number]
        within[number] = parent
        if count == counts[above[number]]:
            continue
        most_a = count * assumed.home_max_a
        most_v = most_a * (ohm_to_home[taps].max() - ohm_before[parent])
        is_few = count <= _MOST_OF_PARENT * parent.taps.sum()
        can_overload = most_a > max_a[number] and (is_few or max_a[number] < parent.max_a)
        if can_overload or (is_few and most_v > _LEAST_OF_ROOM * room_v):
            lowest_a = min(max_a[number], parent.max_a)
            within[number] = branch = Branch(cables[number].end, phase, parent, taps, lowest_a)
            ohm_before[branch] = ohm[counts > count] @ beyond[counts > count, taps.argmax()]
            yield branch
