"""Lays the tree out as an outline: a row for each segment, with the wires that lead to it."""

from typing import NamedTuple

from coordinator.segments.tree import Segment, Tree


class Row(NamedTuple):
    segment: Segment
    wires: tuple[bool, ...]
    """For each level down to its own, whether the wire goes on to a later row."""
    has_branches: bool
    homes: int
    """That may draw through it."""


def outline(tree: Tree, top: str | None) -> list[Row]:
    """Of the whole tree, or of one segment and all below it."""
    last_branch = {each.parent: each.name for each in tree.segments}
    rows: dict[str | None, Row] = {}
    for each in tree.segments:
        goes_on = each.name not in (top, last_branch[each.parent])
        above = rows[each.parent].wires if each.parent in rows else ()
        if above or top in (None, each.name):
            rows[each.name] = Row(
                each, (*above, goes_on), each.name in last_branch, len(tree.homes_behind[each.name])
            )
    return list(rows.values())
