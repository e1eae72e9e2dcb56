"""Gives every home one seat in a plain tree, which is what the market needs.

A home on three phases, or on an unknown one, lies on no single segment. It is seated on a reserve:
a segment of its own, hung where its ways part. A reserve's capacity is set aside on every segment
that its homes may draw through, so that no flows within the capacities can overload one.
Three-phase homes with the same place share a reserve. Homes of unknown phase cannot, since the
export of one may not offset the import of another.

Arrays have a row for each node: the tree's segments, and then the reserves.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coordinator.segments.tree import Place, Tree

Floats = NDArray[np.float64]


class Node(NamedTuple):
    name: str
    parent: int | None
    fee_per_kwh: float


class Crossing(NamedTuple):
    """The reserves of one place, and the part of their flow that some segments may carry."""

    reserves: list[int]
    rows: list[int]
    parts: list[float]
    evenly: bool


class Layout:
    def __init__(self, tree: Tree, homes: Iterable[str]) -> None:
        self.tree = tree
        self._rows = {each.name: row for row, each in enumerate(tree.segments)}
        self.nodes = [
            Node(each.name, self._rows.get(each.parent or ""), each.fee_per_kwh)
            for each in tree.segments
        ]
        self.seats: dict[str, int] = {}
        self.crossings: list[Crossing] = []
        by_place: defaultdict[Place | None, list[str]] = defaultdict(list)
        for home in sorted(homes):
            by_place[tree.places.get(home)].append(home)
        for place, placed in by_place.items():
            self._seat(placed, place or tree.anywhere)

    def path(self, row: int | None) -> list[int]:
        """From a node up to the grid connection."""
        rows = []
        while row is not None:
            rows.append(row)
            row = self.nodes[row].parent
        return rows

    def homes_below(self, homes: Iterable[str]) -> list[list[str]]:
        below: list[list[str]] = [[] for _ in self.nodes]
        for home in homes:
            below[self.seats[home]].append(home)
        for row, node in reversed(list(enumerate(self.nodes))):
            if node.parent is not None:
                below[node.parent] += below[row]
        return below

    def seated(self, amounts: Mapping[str, float] | Collection[str]) -> Floats:
        """The sum over each node's own homes, or their number."""
        seats = [self.seats[home] for home in amounts]
        weights = list(amounts.values()) if isinstance(amounts, Mapping) else [1] * len(seats)
        return np.bincount(np.array(seats, dtype=int), weights, len(self.nodes)).astype(float)

    def totals(self, own: Floats) -> Floats:
        """Each node's own amounts, with those of all below it."""
        totals = own.copy()
        for row, node in reversed(list(enumerate(self.nodes))):
            if node.parent is not None:
                totals[node.parent] += totals[row]
        return totals

    def loads(self, own: Floats) -> Floats:
        """The most that each segment may carry of the nodes' own flows in one direction."""
        loads = self.totals(own)[: len(self._rows)]
        for reserves, rows, parts, evenly in self.crossings:
            flows = own[reserves] if evenly else own[reserves].clip(min=0)
            loads[rows] += np.multiply.outer(parts, flows.sum(axis=0))
        return loads

    def worst_flows(self, own: Floats) -> Floats:
        """Each segment's load in the direction in which it may be larger. Import is positive."""
        down, up = self.loads(own), self.loads(-own)
        return np.where(down >= up, down, -up)

    def capacities(self, limits: Floats, *claims: Floats) -> Floats:
        """Divides the segments' limits in one direction between them and the reserves.

        The `claims` of each node's own homes are met in their order, and all that is left goes in
        proportion to the last. Each column is divided by itself.
        """
        capacities = np.concatenate((limits, np.zeros_like(claims[0][len(limits) :])))
        left = limits
        for rank, claim in enumerate(claims, start=1):
            load = self.loads(claim)
            met = (left / load.clip(min=1e-9)).clip(max=1 if rank < len(claims) else np.inf)
            left = (left - load).clip(min=0)
            for reserves, rows, *_ in self.crossings:
                capacities[reserves] += claim[reserves] * met[rows].min(axis=0)
        for reserves, rows, parts, _ in self.crossings:
            capacities[rows] -= np.multiply.outer(parts, capacities[reserves].sum(axis=0))
        return capacities.clip(min=0)

    def _seat(self, homes: list[str], place: Place) -> None:
        paths = [self.path(self._rows[each])[::-1] for each in place.segments]
        shared = [rows[0] for rows in zip(*paths, strict=False) if len(set(rows)) == 1]
        ways, parent = [path[len(shared) :] for path in paths], shared[-1] if shared else None
        if parent is not None and not any(ways):
            self.seats |= dict.fromkeys(homes, parent)
            return
        fee = max(sum(self.nodes[row].fee_per_kwh for row in way) for way in ways)
        uses = Counter(row for way in ways for row in way)
        parts = [count / len(ways) if place.evenly else 1 for count in uses.values()]
        self.crossings.append(crossing := Crossing([], list(uses), parts, place.evenly))
        # No segment's name can start with a bracket.
        names = (
            {f"({'+'.join(place.segments)})": homes}
            if place.evenly
            else {f"({h})": [h] for h in homes}
        )
        for name, sharing in names.items():
            crossing.reserves.append(len(self.nodes))
            self.seats |= dict.fromkeys(sharing, len(self.nodes))
            self.nodes.append(Node(name, parent, fee))
