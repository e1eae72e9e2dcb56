"""Gives each home its share of the feeder in each interval, and a standing one for outages."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from coordinator.grid.curve import Floats
from coordinator.grid.inflexible import InflexibleLoad
from coordinator.grid.metered import MeteredHistory
from coordinator.grid.offers import GridOffer
from coordinator.grid.shares import claims_wh, divide
from coordinator.ledger import Ledger
from coordinator.settings import MarketSettings
from coordinator.settings.grid import GridSettings
from gridpact.intervals import Interval
from gridpact.units import WH_PER_KWH
from gridpact.wire.messages import FlexibleNeed

# A home that needs nothing now may still have a tank to heat in an outage.
_LEAST_STANDING_WEIGHT_W = 1000


class Share(NamedTuple):
    by_interval_wh: tuple[int, ...] = ()
    standing_w: int | None = None


class Headroom:
    def __init__(self, grid: GridSettings, market: MarketSettings, ledger: Ledger) -> None:
        self._usable = 1 - grid.margin
        self._home_limit_w = market.home_limit_kw * WH_PER_KWH
        self._metered = MeteredHistory(ledger)
        self._standing_w: dict[str, int] = {}
        self.inflexible = InflexibleLoad(
            market.absent_home_kw * WH_PER_KWH, grid.peak_home_kw * WH_PER_KWH
        )

    def share(
        self,
        now: float,
        offers: Mapping[Interval, GridOffer],
        needs: Mapping[str, Sequence[FlexibleNeed]],
        absent: Collection[str],
    ) -> dict[str, Share]:
        """It may read the ledger. `offers` are for consecutive intervals."""
        intervals, homes = list(offers), list(needs)
        if not homes:
            return {}
        hours, everyone = intervals[0].hours, len(homes) + len(absent)
        limits_wh = self._usable * np.array([offer.import_limit_wh for offer in offers.values()])
        most_w, most_wh = self._metered.bounds(homes, now)
        most_w = most_w.clip(max=self._home_limit_w)
        wanted_wh, drawable_wh = claims_wh([*needs.values()], intervals[0], len(intervals), most_w)

        spare_w = max(limits_wh.min() / hours - everyone * self.inflexible.peak_w(), 0)
        # A home that is out of reach goes on using the share that it was last given.
        taken_w = sum(self._standing_w.get(home, spare_w / everyone) for home in absent)
        standing_w = self._standing(spare_w - taken_w, drawable_wh.max(axis=1) / hours)
        self._standing_w |= zip(homes, standing_w, strict=True)

        expected_w = everyone * np.array(self.inflexible.expected_w(intervals)) + taken_w
        weights = np.minimum(wanted_wh, most_wh[:, None])
        shares_wh = divide(limits_wh - expected_w * hours, weights, drawable_wh)
        rows = map(tuple, _whole(shares_wh))
        return dict(zip(homes, map(Share, rows, standing_w), strict=True))

    def _standing(self, spare_w: float, rated_w: Floats) -> list[int]:
        weights = rated_w.clip(min=_LEAST_STANDING_WEIGHT_W)[:, None]
        shares_w = divide(np.array([spare_w]), weights, np.full_like(weights, self._home_limit_w))
        return _whole(shares_w.T)[0]


def _whole(amounts: Floats) -> list[list[int]]:
    """Rounds down, so that shares never add up to more than there is."""
    rows: list[list[int]] = (amounts + 1e-6).astype(int).tolist()
    return rows
