"""Gives every home one seat in a plain tree, which is what the market needs.

A home on three phases, or on an unknown one, lies on no single segment. Such homes are seated in a
pool: a segment of their own, hung where their ways part. A pool's capacity is set aside on every
segment that its homes may draw through, so that no mix of flows within the capacities can
overload one.

Arrays have a row for each node: the tree's segments, and then the pools.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coordinator.segments.tree import Place, Tree

UNPLACED = "(unplaced)"
Floats = NDArray[np.float64]


class Node(NamedTuple):
    name: str
    parent: int | None
    fee_per_kwh: float
    crossed: Mapping[int, float]
    """For a pool, the part of its flow that each segment may have to carry."""


class Layout:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self._rows = {each.name: row for row, each in enumerate(tree.segments)}
        self.nodes = [
            Node(each.name, self._rows.get(each.parent or ""), each.fee_per_kwh, {})
            for each in tree.segments
        ]
        seats = {place: self._seat(place) for place in sorted(set(tree.places.values()))}
        self._seats = {home: seats[place] for home, place in tree.places.items()}
        self._unplaced = self._seat(tree.anywhere, UNPLACED)

    def seat(self, home: str) -> int:
        return self._seats.get(home, self._unplaced)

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
            below[self.seat(home)].append(home)
        for row, node in reversed(list(enumerate(self.nodes))):
            if node.parent is not None:
                below[node.parent] += below[row]
        return below

    def seated(self, amounts: Mapping[str, float] | Collection[str]) -> Floats:
        """The sum over each node's own homes, or their number."""
        seats = [self.seat(home) for home in amounts]
        weights = list(amounts.values()) if isinstance(amounts, Mapping) else [1] * len(seats)
        return np.bincount(np.array(seats, dtype=int), weights, len(self.nodes)).astype(float)

    def totals(self, own: Floats) -> Floats:
        """Each node's own amounts, with those of all below it."""
        totals = own.copy()
        for row, node in reversed(list(enumerate(self.nodes))):
            if node.parent is not None:
                totals[node.parent] += totals[row]
        return totals

    def capacities(self, limits: Floats, needs: Floats, wishes: Floats) -> Floats:
        """Divides the segments' limits between them and the pools, for flow in one direction.

        The `needs` of each node's own homes come first, and what is left goes in proportion to
        their further `wishes`. Each column is divided by itself.
        """
        pools = range(len(limits), len(self.nodes))
        needed, wished = (self._loads(each, pools)[: len(limits)] for each in (needs, wishes))
        needs_met = np.minimum(limits / needed.clip(min=1e-9), 1)
        wishes_met = (limits - needed).clip(min=0) / wished.clip(min=1e-9)
        capacities = np.concatenate((limits, np.zeros_like(needs[len(limits) :])))
        for pool in pools:
            rows, parts = self._crossed(pool)
            capacities[pool] = needs[pool] * needs_met[rows].min(axis=0)
            capacities[pool] += wishes[pool] * wishes_met[rows].min(axis=0)
            capacities[rows] -= np.multiply.outer(parts, capacities[pool])
        return capacities.clip(min=0)

    def _loads(self, own: Floats, pools: range) -> Floats:
        loads = self.totals(own)
        for pool in pools:
            rows, parts = self._crossed(pool)
            loads[rows] += np.multiply.outer(parts, own[pool])
        return loads

    def _crossed(self, pool: int) -> tuple[list[int], list[float]]:
        crossed = self.nodes[pool].crossed
        return list(crossed), list(crossed.values())

    def _seat(self, place: Place, name: str = "") -> int:
        paths = [self.path(self._rows[each])[::-1] for each in place.segments]
        shared: list[int] = [rows[0] for rows in zip(*paths, strict=False) if len(set(rows)) == 1]
        ways = [path[len(shared) :] for path in paths]
        if not any(ways):
            return shared[-1]
        uses = Counter(row for way in ways for row in way)
        self.nodes.append(
            Node(
                name or ("+" if place.evenly else "|").join(place.segments),
                shared[-1] if shared else None,
                max(sum(self.nodes[row].fee_per_kwh for row in way) for way in ways),
                {row: count / len(ways) if place.evenly else 1 for row, count in uses.items()},
            )
        )
        return len(self.nodes) - 1
