"""The tree of transformers, feeders, phases and branches, and each home's place in it.

A segment is the way from its parent to its own homes and branches. Its limits and its fee apply to
the net energy that passes, so two homes on one segment trade without passing it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import ceil, inf
from typing import NamedTuple

from gridpact.names import check_display_name
from gridpact.settings.fields import check_distinct, suggestion
from gridpact.units import nano_per_wh

MOST_SEGMENTS = 5000
MOST_DEPTH = 64
_MOST_WAYS = 32


class Segment(NamedTuple):
    name: str
    parent: str | None
    """None for one that hangs from the grid connection."""
    import_kw: float
    export_kw: float
    fee_per_kwh: float = 0.0


class Place(NamedTuple):
    segments: tuple[str, ...]
    evenly: bool = False

    @classmethod
    def on(cls, segment: str) -> "Place":
        return cls((segment,))

    @classmethod
    def across(cls, *segments: str) -> "Place":
        """A three-phase home, which draws an equal part from each."""
        return cls(tuple(sorted(segments)), evenly=len(segments) > 1)

    @classmethod
    def one_of(cls, *segments: str) -> "Place":
        """A home that may draw everything from any of these, as when its phase is unknown."""
        return cls(tuple(sorted(set(segments))))


@dataclass(frozen=True)
class Tree:
    """Raises ValueError, with a message for the operator, for anything that is not a tree."""

    segments: tuple[Segment, ...]
    """Put in order, each before its branches."""
    places: Mapping[str, Place]

    def __post_init__(self) -> None:
        if not 0 < len(self.segments) <= MOST_SEGMENTS:
            raise ValueError(f"needs between 1 and {MOST_SEGMENTS:,} segments")
        check_distinct(check_display_name(each.name) for each in self.segments)
        for each in self.segments:
            if not all(0 <= n < inf for n in (each.import_kw, each.export_kw, each.fee_per_kwh)):
                raise ValueError(f'"{each.name}": limits and fees must be finite and not negative')
        parents = {each.name: each.parent for each in self.segments}
        ordered = tuple(self.by_name[name] for name in from_the_top(parents))
        object.__setattr__(self, "segments", ordered)
        for home, place in self.places.items():
            if not 0 < len(place.segments) <= _MOST_WAYS:
                raise ValueError(f'the place of "{home}" must name 1 to {_MOST_WAYS} segments')
            for name in place.segments:
                if name not in parents:
                    hint = suggestion(name, parents)
                    raise ValueError(f'"{home}" is placed on "{name}", which is no segment{hint}')

    @cached_property
    def by_name(self) -> dict[str, Segment]:
        return {each.name: each for each in self.segments}

    @cached_property
    def anywhere(self) -> Place:
        """The place of a home that the operator has not placed."""
        return Place.one_of(*self.by_name.keys() - {each.parent for each in self.segments})

    @cached_property
    def homes_behind(self) -> dict[str, list[str]]:
        """The placed homes that may draw through each segment."""
        homes: dict[str, list[str]] = {name: [] for name in self.by_name}
        for home, place in self.places.items():
            for name in {above for each in place.segments for above in self.path(each)}:
                homes[name].append(home)
        return homes

    def dearest_way(self, tick_nano_per_wh: int) -> tuple[int, str]:
        """The most ticks of fees between a home and the grid connection, and where that is."""
        ticks: dict[str | None, int] = {None: 0}
        for name, parent, *_, fee_per_kwh in self.segments:
            ticks[name] = ticks[parent] + ceil(nano_per_wh(fee_per_kwh) / tick_nano_per_wh)
        return max((ticks[name], name) for name in self.by_name)

    def path(self, name: str | None) -> list[str]:
        """The segments that energy passes from the grid connection to this one, itself last."""
        upwards = []
        while name is not None:
            upwards.append(name)
            name = self.by_name[name].parent
        return upwards[::-1]


def from_the_top(
    parents: Mapping[str, str | None], tops: Iterable[str | None] = (None,)
) -> list[str]:
    """Each segment, followed by its branches. `tops` are the parents that are not segments."""
    tops = list(tops)
    branches: defaultdict[str | None, list[str]] = defaultdict(list)
    for name, parent in parents.items():
        if parent not in parents and parent not in tops:
            hint = suggestion(str(parent), [each for each in (*parents, *tops) if each])
            raise ValueError(f'the parent of "{name}" is "{parent}", which is not known{hint}')
        branches[parent].append(name)
    ordered = []
    waiting = [(name, 1) for top in reversed(tops) for name in reversed(branches[top])]
    while waiting:
        name, depth = waiting.pop()
        if depth > MOST_DEPTH:
            raise ValueError(f'"{name}" lies more than {MOST_DEPTH} segments deep')
        ordered.append(name)
        waiting += [(branch, depth + 1) for branch in reversed(branches[name])]
    if cut_off := parents.keys() - ordered:
        raise ValueError(f"these segments form a loop: {' -> '.join(_loop(parents, min(cut_off)))}")
    return ordered


def _loop(parents: Mapping[str, str | None], name: str) -> list[str]:
    seen: dict[str, int] = {}
    while name not in seen:
        seen[name] = len(seen)
        name = str(parents[name])
    return [*list(seen)[seen[name] :], name]
