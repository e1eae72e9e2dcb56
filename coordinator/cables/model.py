"""A low-voltage network as it lies in the ground: sources, cables, and where homes connect."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from math import acos, inf, tan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridpact.settings.fields import check_distinct, suggestion

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

MOST_HOMES_PER_SOURCE = 500
MOST_CABLES_PER_SOURCE = 5000
_MOST_NAMED = 12


class Phase(StrEnum):
    A = "a"
    B = "b"
    C = "c"
    ALL = "abc"
    UNKNOWN = ""

    @property
    def possible(self) -> tuple["Phase", ...]:
        return (Phase.A, Phase.B, Phase.C) if self is Phase.UNKNOWN else (self,)

    @property
    def shares(self) -> tuple[float, ...]:
        """The part of a home's power that is on each of a, b and c."""
        return tuple((letter in self) / len(self) for letter in "abc")


class Cable(NamedTuple):
    start: str
    end: str
    ohm: complex
    zero_sequence_ohm: complex
    max_a: float = inf


def with_neutral(ohm: complex) -> complex:
    """The zero-sequence impedance of a cable whose neutral is like its phases."""
    return 4 * ohm


class Source(NamedTuple):
    """A transformer: a steady voltage, phase to neutral, behind an impedance."""

    node: str
    volts: float
    ohm: complex
    zero_sequence_ohm: complex
    max_a: float = inf


class Connection(NamedTuple):
    home: str
    node: str
    phase: Phase


class Assumptions(NamedTuple):
    min_v: float
    max_v: float
    power_factor: float = 1
    home_max_a: float = 63
    """On each of a home's phases."""
    counterflow_kw: float = 0.5
    """What each other home may feed in while some draw their most, and the other way round."""
    surprise_kw: float = 1.25
    """How far a home may stray from its contract: three times the usual error of its forecast."""

    @property
    def var_per_w(self) -> float:
        """Of import. Export has none."""
        return tan(acos(self.power_factor))


@dataclass(frozen=True)
class Supply:
    """All that one source feeds."""

    volts: float
    cables: Sequence[Cable]
    """Each leads away from the source and follows the one that feeds it. The first is the source's
    own impedance, and starts nowhere."""
    connections: Sequence[Connection]

    @property
    def node(self) -> str:
        return self.cables[0].end

    @cached_property
    def feeding(self) -> dict[str, int]:
        """The number of the cable that feeds each node."""
        return {cable.end: number for number, cable in enumerate(self.cables)}

    @cached_property
    def beyond(self) -> Flags:
        """For each cable, the homes that it feeds."""
        beyond = np.zeros((len(self.cables), len(self.connections)), dtype=bool)
        for home, connection in enumerate(self.connections):
            beyond[self.feeding[connection.node], home] = True
        for number in range(len(self.cables) - 1, 0, -1):
            beyond[self.feeding[self.cables[number].start]] |= beyond[number]
        return beyond

    @cached_property
    def ratings_a(self) -> Floats:
        return np.array([cable.max_a for cable in self.cables])


@dataclass(frozen=True)
class Network:
    """Raises ValueError, with a message for the operator, unless each source feeds one tree."""

    sources: Sequence[Source]
    cables: Sequence[Cable]
    connections: Sequence[Connection]
    assumed: Assumptions
    notes: Sequence[str] = ()
    """What the file left open, and what was made of it."""

    def __post_init__(self) -> None:
        if not self.connections:
            raise ValueError("has no homes")
        check_distinct(each.home for each in self.connections)
        for supply in self.supplies:
            low, high = self.assumed.min_v, self.assumed.max_v
            if not low < supply.volts < high:
                raise ValueError(
                    f'the source at "{supply.node}" gives {supply.volts:.1f} V, which is not inside'
                    f" the band of {low:g} to {high:g} V; all are from phase to neutral"
                )
            for what, count, most in (
                ("homes", len(supply.connections), MOST_HOMES_PER_SOURCE),
                ("cables", len(supply.cables) - 1, MOST_CABLES_PER_SOURCE),
            ):
                if count > most:
                    cause = f"feeds {count:,} {what}; the limit is {most:,}"
                    raise ValueError(f'the source at "{supply.node}" {cause}')

    @cached_property
    def supplies(self) -> list[Supply]:
        """Those that feed a home."""
        trees = trees_from(self.sources, self.cables)
        fed_by = {cable.end: number for number, tree in enumerate(trees) for cable in tree}
        homes: list[list[Connection]] = [[] for _ in trees]
        for each in self.connections:
            if each.node not in fed_by:
                cause = f'is at the unknown node "{each.node}", which no cable reaches'
                raise ValueError(f'"{each.home}" {cause}{suggestion(each.node, fed_by)}')
            homes[fed_by[each.node]].append(each)
        parts = zip(self.sources, trees, homes, strict=True)
        return [Supply(source.volts, tree, own) for source, tree, own in parts if own]


def trees_from(sources: Sequence[Source], cables: Sequence[Cable]) -> list[list[Cable]]:
    """Each source's cables, in the order of a `Supply`. It refuses a loop and an island."""
    leaving: defaultdict[str, list[tuple[int, Cable]]] = defaultdict(list)
    for number, cable in enumerate(cables):
        leaving[cable.start].append((number, cable))
        leaving[cable.end].append((number, cable._replace(start=cable.end, end=cable.start)))
    upstream: dict[str, str] = {}
    walked: set[int] = set()
    trees = []
    for source in sources:
        tree = [Cable("", source.node, source.ohm, source.zero_sequence_ohm, source.max_a)]
        for cable in tree:
            if cable.end in upstream:
                raise ValueError(_loop(upstream, cable))
            upstream[cable.end] = cable.start
            for number, onward in leaving[cable.end]:
                if number not in walked:
                    walked.add(number)
                    tree.append(onward)
        trees.append(tree)
    if cut_off := sorted(leaving.keys() - upstream.keys()):
        raise ValueError(f"these nodes are an island, with no cable to a source: {listed(cut_off)}")
    return trees


def _loop(upstream: dict[str, str], closing: Cable) -> str:
    def way_up(node: str) -> list[str]:
        nodes = []
        while node:
            nodes.append(node)
            node = upstream[node]
        return nodes

    here, there = way_up(closing.start), way_up(closing.end)
    if not here:
        return f"two sources are joined in a loop, by way of: {listed(there)}; open it somewhere"
    shared = len(set(here) & set(there)) - 1
    nodes = [*here[::-1][shared:], *there[: len(there) - shared]]
    return (
        f'the cable from "{closing.start}" to "{closing.end}" closes a loop:'
        f" {listed(nodes)}; leave out a cable that is switched off, or merge parallel ones"
    )


def listed(nodes: Sequence[str]) -> str:
    more = f" and {len(nodes) - _MOST_NAMED:,} more" if len(nodes) > _MOST_NAMED else ""
    return ", ".join(nodes[:_MOST_NAMED]) + more
