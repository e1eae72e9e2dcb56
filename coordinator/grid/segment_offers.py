"""What each segment offers in the intervals ahead: its limits, and the price expected on it."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coordinator.grid.expectations import HISTORY_DAYS
from coordinator.grid.limits import Limits
from coordinator.ledger.segments import SegmentRecord
from coordinator.segments.layout import Floats, Layout
from gridpact.intervals import Interval
from gridpact.market.terms import Terms
from gridpact.units import DAY_S, WH_PER_KWH


@dataclass(frozen=True)
class SegmentOffers:
    layout: Layout
    """Of all homes that may draw, connected or not."""
    limits_wh: Mapping[Interval, Floats]
    """Each segment's for import and for export, with no margin."""
    markups: Mapping[Interval, Sequence[int]]
    """The ticks by which each node's price is expected to lie above the grid connection's."""

    @cached_property
    def homes_below(self) -> list[list[str]]:
        return self.layout.homes_below(self.layout.seats)

    @cached_property
    def homes_seated(self) -> Floats:
        return self.layout.seated(self.layout.seats.keys())


class SegmentForecaster:
    """A fee raises the price of a segment that imports, and lowers that of one that exports."""

    def __init__(self, limits: Limits, terms: Terms) -> None:
        self._limits = limits
        self._terms = terms
        self._exporters: defaultdict[int, deque[set[str]]] = defaultdict(
            lambda: deque(maxlen=HISTORY_DAYS)
        )

    def offers(self, intervals: Sequence[Interval], homes: Collection[str]) -> SegmentOffers | None:
        if not self._limits.tree:
            return None
        layout = Layout(self._limits.tree, homes)
        starts = np.array([each.start for each in intervals], dtype=float)
        limits_kw = self._limits.segments_kw(starts, intervals[0].length_s)
        limits_wh = dict(zip(intervals, limits_kw * intervals[0].hours * WH_PER_KWH, strict=True))
        fees = [self._terms.ticks(node.fee_per_kwh) for node in layout.nodes]
        markups = {
            each: self._markups(layout, fees, each) if any(fees) else fees for each in intervals
        }
        return SegmentOffers(layout, limits_wh, markups)

    def learn(self, interval: Interval, records: Sequence[SegmentRecord]) -> None:
        exporters = {each.segment for each in records if each.flow_wh < 0}
        self._exporters[interval.start % DAY_S].append(exporters)

    def _markups(self, layout: Layout, fees: Sequence[int], interval: Interval) -> list[int]:
        days = self._exporters.get(interval.start % DAY_S, ())
        exported = Counter(name for day in days for name in day)
        markups: list[int] = []
        for node, fee in zip(layout.nodes, fees, strict=True):
            above = 0 if node.parent is None else markups[node.parent]
            markups.append(above - fee if 2 * exported[node.name] > len(days) else above + fee)
        return markups
