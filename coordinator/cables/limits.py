"""Works out segments whose limits keep every current and voltage of a network safe.

Voltage is a budget that all branches on the way to a home share. Their limits rise together, each
by the size of its branch, until the worst case reaches an edge. The branches to blame stop there,
and the others go on. A full power flow of the worst cases has the last word.
"""

import re
from collections.abc import Sequence
from itertools import count
from math import floor

import numpy as np

from coordinator.cables.branches import Branch, Tap, branches_of, taps_of
from coordinator.cables.model import Assumptions, Floats, Network, Supply
from coordinator.cables.worst_case import EXPORT, IMPORT, WorstCase
from coordinator.segments.tree import Place, Segment, Tree
from gridpact.units import WH_PER_KWH

# Homes seldom peak together, so ten of them need much less than ten times the limit of one.
_GROWTH_WITH_HOMES = 0.6
_LEAST_OF_RATING = 0.8
_PRECISION = 1.005
_CUT = 0.99
_LEAST_W = 10


def segments_for(network: Network) -> Tree:
    """Raises ValueError, with a message for the operator, if no limits can keep it safe."""
    segments: dict[str, Segment] = {}
    places: dict[str, list[str]] = {each.home: [] for each in network.connections}

    def add(wish: str, parent: str | None, limits_kw: Sequence[float]) -> str:
        stem = re.sub(r"[^A-Za-z0-9_.]+", "-", wish).strip("-_.")[-50:].lstrip("-_.") or "node"
        names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        name = next(name for name in names if name not in segments)
        segments[name] = Segment(name, parent, *(round(each, 2) for each in limits_kw))
        return name

    for supply in network.supplies:
        taps = taps_of(supply)
        limits_kw = _limits_kw(supply, taps, network.assumed)
        tops = [limits for branch, limits in limits_kw.items() if not branch.parent]
        whole = add(supply.node, None, np.sum(tops, axis=0).tolist()) if len(tops) > 1 else None
        names: dict[Branch | None, str | None] = {None: whole}
        deepest: dict[Tap, str] = {}
        for branch, limits in limits_kw.items():
            above = branch.parent
            while above and above not in names:
                above = above.parent
            names[branch] = name = add(f"{branch.node}-{branch.phase}", names[above], limits)
            deepest |= {taps[tap]: name for tap in np.flatnonzero(branch.taps)}
        for tap, name in deepest.items():
            places[supply.connections[tap.home].home].append(name)
    return Tree(tuple(segments.values()), {home: Place.one_of(*on) for home, on in places.items()})


def _limits_kw(
    supply: Supply, taps: Sequence[Tap], assumed: Assumptions
) -> dict[Branch, list[float]]:
    """For import and export. A branch whose homes could never fill it is left out."""
    branches = branches_of(supply, taps, assumed)
    homes = np.array([branch.taps.sum() for branch in branches])
    # Homes' errors mostly cancel, so their sum grows with the root of their number.
    sizes, surprise_w = homes**_GROWTH_WITH_HOMES, assumed.surprise_kw * WH_PER_KWH * homes**0.5
    limits_w, is_needed = [], np.array([not branch.parent for branch in branches])
    for direction in (IMPORT, EXPORT):
        worst = WorstCase(supply, assumed, taps, branches, direction)
        reach_w = np.array([worst.most_w[branch.taps].sum() for branch in branches])
        rated_w = np.array([each.max_a * len(each.phase) for each in branches]) * worst.w_per_a
        rated_w = np.maximum(rated_w - surprise_w, _LEAST_OF_RATING * rated_w)
        own_w = _raise_together(worst, sizes, np.minimum(reach_w, rated_w))
        while own_w.min() >= _LEAST_W and not worst.holds(own_w):
            own_w = own_w * _CUT
        if own_w.min() < _LEAST_W:
            raise ValueError(
                f'no limits keep the cables from "{supply.node}" safe; check that impedances are'
                " in ohms and ratings in amperes, or lower counterflow_kw"
            )
        limits_w.append(own_w)
        is_needed |= own_w < reach_w
    return {
        branch: [floor(limit_w / 10) / 100 for limit_w in both]
        for branch, needed, *both in zip(branches, is_needed, *limits_w, strict=True)
        if needed
    }


def _raise_together(worst: WorstCase, sizes: Floats, ceilings_w: Floats) -> Floats:
    ceilings_w, low = ceilings_w.copy(), 1.0

    def at(level: float) -> Floats:
        return np.minimum(level * sizes, ceilings_w)

    while (worst.strain(ceilings_w) > 1).any():
        if (worst.strain(at(low)) > 1).any():
            return at(0)
        high = (ceilings_w / sizes).max()
        while high > low * _PRECISION:
            middle = (low * high) ** 0.5
            low, high = (low, middle) if (worst.strain(at(middle)) > 1).any() else (middle, high)
        safe_w, unsafe_w = at(low), at(high)
        strain = worst.strain(unsafe_w)
        over, blamed = strain > 1, []
        for number in np.flatnonzero(unsafe_w > safe_w):
            held_w = unsafe_w.copy()
            held_w[number] = safe_w[number]
            if (worst.strain(held_w)[over] < strain[over] - 1e-9).any():
                blamed.append(number)
        stopped = blamed or slice(None)
        ceilings_w[stopped] = safe_w[stopped]
    return ceilings_w
