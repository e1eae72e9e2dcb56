"""The tree that was in force in each interval, and what its markets and its meters showed."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import sqlalchemy as sql

from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.schema import segment_markets, segment_settlements, trees
from coordinator.segments.tree import Place, Segment, Tree

_IN_FORCE = (
    sql.select(trees.c.body)
    .where(trees.c.start <= sql.bindparam("moment"))
    .order_by(trees.c.start.desc())
    .limit(1)
)
_MARKET = sql.select(*list(segment_markets.c)[1:]).where(
    segment_markets.c.start == sql.bindparam("begins")
)


class SegmentRecord(NamedTuple):
    segment: str
    price_nano_per_wh: int
    """What its homes are paid. They pay the supplier's fee on top."""
    premium_nano_per_wh: int
    """What being full added to its price, or to a reserve's on it. Negative for exports."""
    flow_wh: int
    """By the contracts of both stages, and the estimates for absent homes, at the worst."""
    import_limit_wh: int
    export_limit_wh: int


class SegmentSettlement(NamedTuple):
    segment: str
    flow_wh: int
    """By the homes' meters, at the worst."""
    limit_wh: int
    """In the direction of that flow."""
    scarcity_nano: int
    """What homes were charged for its limits."""


def note_tree(connection: sql.Connection, start: int, tree: Tree | None) -> None:
    """The tree holds from the interval with this start."""
    body = tree and json.dumps([tree.segments, tree.places], sort_keys=True)
    if body != connection.scalar(_IN_FORCE, {"moment": start}):
        insert_rows(connection, trees, [(start, body)], on_conflict="body = excluded.body")


def tree_at(connection: sql.Connection, start: int) -> Tree | None:
    body = connection.scalar(_IN_FORCE, {"moment": start})
    return _tree(body) if body else None


def insert_segments(connection: sql.Connection, start: int, rows: Sequence[SegmentRecord]) -> None:
    insert_rows(connection, segment_markets, [(start, *row) for row in rows])


def replace_settlements(
    connection: sql.Connection, start: int, rows: Sequence[SegmentSettlement]
) -> None:
    anew = ", ".join(f"{name} = excluded.{name}" for name in SegmentSettlement._fields[1:])
    insert_rows(connection, segment_settlements, [(start, *row) for row in rows], on_conflict=anew)


def segment_records(connection: sql.Connection, start: int) -> dict[str, SegmentRecord]:
    """Empty if the interval had no real-time market on a tree."""
    return {row[0]: SegmentRecord(*row) for row in connection.execute(_MARKET, {"begins": start})}


@lru_cache(2)
def _tree(body: str) -> Tree:
    segments, places = json.loads(body)
    placed = {home: Place(tuple(names), evenly) for home, (names, evenly) in places.items()}
    return Tree(tuple(Segment(*each) for each in segments), placed)
