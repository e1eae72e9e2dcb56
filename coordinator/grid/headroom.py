"""Gives each home its share of the feeder in each interval, and a standing one for outages.

On a tree, the innermost segments are divided first. A home's share of one then caps its share of
the next, so that what it cannot get through a branch goes to homes on other branches.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from coordinator.grid.curve import Floats
from coordinator.grid.inflexible import InflexibleLoad
from coordinator.grid.metered import MeteredHistory
from coordinator.grid.offers import GridOffer
from coordinator.grid.segment_offers import SegmentOffers
from coordinator.grid.shares import claims_wh, divide
from coordinator.ledger import Ledger
from coordinator.settings import MarketSettings
from coordinator.settings.grid import GridSettings
from gridpact.intervals import Interval
from gridpact.units import WH_PER_KWH
from gridpact.wire.messages import FlexibleNeed

# A home that needs nothing now may still have a tank to heat in an outage.
_LEAST_STANDING_WEIGHT_W = 1000
_WHOLE_AREA = ""


class Share(NamedTuple):
    by_interval_wh: tuple[int, ...] = ()
    standing_w: int | None = None


class _Bottleneck(NamedTuple):
    """One limit, and all of the homes behind it."""

    homes: Collection[str]
    limits_wh: Floats
    """By interval, less the margin."""
    lowest_w: float
    """What holds throughout an outage."""
    expected_w: Floats
    peak_w: float
    """The inflexible load of its mean home."""


class Headroom:
    def __init__(self, grid: GridSettings, market: MarketSettings, ledger: Ledger) -> None:
        self._usable = 1 - grid.margin
        self._home_limit_w = market.home_limit_kw * WH_PER_KWH
        self._metered = MeteredHistory(ledger)
        self._standing_w: dict[str, int] = {}
        first_w = market.absent_home_kw * WH_PER_KWH, grid.peak_home_kw * WH_PER_KWH
        self._inflexible: dict[str, InflexibleLoad] = defaultdict(partial(InflexibleLoad, *first_w))

    def note_inflexible(
        self, interval: Interval, by_home_wh: Mapping[str, int], segments: SegmentOffers | None
    ) -> None:
        self._inflexible[_WHOLE_AREA].note(interval, sum(by_home_wh.values()), len(by_home_wh))
        if segments:
            layout = segments.layout
            for node, homes in zip(layout.nodes, layout.homes_below(by_home_wh), strict=True):
                if homes:
                    total_wh = sum(by_home_wh[home] for home in homes)
                    self._inflexible[node.name].note(interval, total_wh, len(homes))

    def share(
        self,
        now: float,
        offers: Mapping[Interval, GridOffer],
        needs: Mapping[str, Sequence[FlexibleNeed]],
        absent: Collection[str],
        segments: SegmentOffers | None = None,
    ) -> dict[str, Share]:
        """It may read the ledger. `offers` are for consecutive intervals."""
        intervals, homes = list(offers), list(needs)
        if not homes:
            return {}
        hours, row_of = intervals[0].hours, {home: row for row, home in enumerate(homes)}
        most_w, most_wh = self._metered.bounds(homes, now)
        most_w = most_w.clip(max=self._home_limit_w)
        wanted_wh, shares_wh = claims_wh([*needs.values()], intervals[0], len(intervals), most_w)
        weights = np.minimum(wanted_wh, most_wh[:, None])
        rated_w = (shares_wh.max(axis=1) / hours).clip(min=_LEAST_STANDING_WEIGHT_W)[:, None]
        standing_w = np.full_like(rated_w, self._home_limit_w)

        area = self._inflexible[_WHOLE_AREA]
        limits_wh = self._usable * np.array([offer.import_limit_wh for offer in offers.values()])
        lowest_w, expected_w = limits_wh.min() / hours, np.array(area.expected_w(intervals))
        bottlenecks = [
            _Bottleneck([*homes, *absent], limits_wh, lowest_w, expected_w, area.peak_w())
        ]
        if segments:
            bottlenecks += self._segments(segments, intervals, homes, shares_wh, rated_w)
        for each in reversed(bottlenecks):
            rows, everyone = (
                [row_of[home] for home in each.homes if home in row_of],
                len(each.homes),
            )
            if not rows:
                continue
            spare_w = max(each.lowest_w - everyone * each.peak_w, 0)
            # A home that is out of reach goes on using the share that it was last given.
            away = (home for home in each.homes if home not in row_of)
            taken_w = sum(self._standing_w.get(home, spare_w / everyone) for home in away)
            standing_w[rows] = divide(
                np.array([spare_w - taken_w]), rated_w[rows], standing_w[rows]
            )
            headroom_wh = each.limits_wh - (everyone * each.expected_w + taken_w) * hours
            shares_wh[rows] = divide(headroom_wh, weights[rows], shares_wh[rows])
        (standing,) = _whole(standing_w.T)
        self._standing_w |= zip(homes, standing, strict=True)
        return dict(zip(homes, map(Share, map(tuple, _whole(shares_wh)), standing), strict=True))

    def _segments(
        self,
        segments: SegmentOffers,
        intervals: Sequence[Interval],
        homes: Sequence[str],
        drawable_wh: Floats,
        rated_w: Floats,
    ) -> list[_Bottleneck]:
        """Each before its branches."""
        layout, hours, seated = segments.layout, intervals[0].hours, segments.homes_seated[:, None]
        loads = [self._inflexible[node.name] for node in layout.nodes]
        expected_w = np.array([load.expected_w(intervals) for load in loads])
        peak_w = np.array([[load.peak_w()] for load in loads])

        def capacities(limits: Floats, each_needs: Floats, wishes: Floats) -> Floats:
            wished = np.zeros_like(each_needs)
            np.add.at(wished, [layout.seats[home] for home in homes], wishes)
            return layout.capacities(limits, seated * each_needs.clip(min=0), wished + seated)

        limits_wh = np.column_stack([segments.limits_wh[each][:, 0] for each in intervals])
        limits_wh *= self._usable
        lowest_w = capacities(limits_wh.min(axis=1, keepdims=True) / hours, peak_w, rated_w)
        limits_wh = capacities(limits_wh, expected_w * hours, drawable_wh)
        columns = segments.homes_below, limits_wh, lowest_w[:, 0], expected_w, peak_w[:, 0]
        return list(map(_Bottleneck, *columns))


def _whole(amounts: Floats) -> list[list[int]]:
    """Rounds down, so that shares never add up to more than there is."""
    rows: list[list[int]] = (amounts + 1e-6).astype(int).tolist()
    return rows
