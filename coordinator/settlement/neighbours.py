"""Traces metered energy through the tree, to find the segments that it passed. It does no I/O.

On each segment, from the innermost out, surplus meets demand. Every home there has the same part of
its energy met, and only the rest passes on and pays the segment's fee. So fees are due on exactly
the net flow of each segment, and no bill jumps when that flow turns.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from coordinator.segments.layout import Floats, Layout
from gridpact.units import nano_per_wh

# Between two homes, what one is told of its neighbours would be the other's own use.
_FEWEST_HOMES = 3


class Trace(NamedTuple):
    local_wh: int
    """The part of a home's net import or export that never reached the grid connection."""
    fees_nano: int
    spared_nano: int
    """The fees that the local part would have paid on its way there."""


def trace_energy(layout: Layout, net_wh: Mapping[str, int]) -> dict[str, Trace]:
    passing, at_the_grid = _parts_that_pass(layout, net_wh)
    # For a Wh of import and one of export on each node: its fees, and how much is not local.
    paid: dict[int | None, Floats] = {None: np.zeros(2)}
    outside: dict[int | None, Floats] = {None: at_the_grid}
    whole_way: dict[int | None, int] = {None: 0}
    for row, (_, parent, fee_per_kwh) in enumerate(layout.nodes):
        fee = nano_per_wh(fee_per_kwh)
        paid[row] = passing[row] * (fee + paid[parent])
        outside[row] = passing[row] * outside[parent]
        whole_way[row] = fee + whole_way[parent]
    traces = {}
    for home, wh in net_wh.items():
        row, way, size_wh = layout.seats[home], int(wh < 0), abs(wh)
        fees_nano = round(size_wh * paid[row].item(way))
        local_wh = size_wh - round(size_wh * outside[row].item(way))
        traces[home] = Trace(local_wh, fees_nano, size_wh * whole_way[row] - fees_nano)
    return traces


def _parts_that_pass(layout: Layout, net_wh: Mapping[str, int]) -> tuple[Floats, Floats]:
    """Of the imports and the exports that reach each node, and then the grid connection."""
    unmet_wh = np.column_stack(
        [
            layout.seated({home: max(sign * wh, 0) for home, wh in net_wh.items()})
            for sign in (1, -1)
        ]
    )
    homes, passing = layout.totals(layout.seated(net_wh.keys())), np.ones_like(unmet_wh)
    at_the_top_wh = np.zeros(2)
    for row, node in reversed(list(enumerate(layout.nodes))):
        passing[row] = _left_over(unmet_wh[row], homes[row])
        above_wh = at_the_top_wh if node.parent is None else unmet_wh[node.parent]
        above_wh += passing[row] * unmet_wh[row]
    return passing, _left_over(at_the_top_wh, len(net_wh))


def _left_over(both_wh: Floats, homes: float) -> Floats:
    met_wh = both_wh.min() if homes >= _FEWEST_HOMES else 0
    return 1 - met_wh / both_wh if met_wh else np.ones(2)
