"""Where a gate gets its day-ahead prices."""

from collections.abc import Iterable
from datetime import time
from typing import Protocol

from coordinator.grid.curve import PriceCurve
from gridpact.timeseries.prices import Price
from gridpact.timeseries.prices.days import AUCTION_ZONE, day_end, last_day_out

__all__ = ["AUCTION_ZONE", "DayAheadReplay", "PriceSource"]

_PUBLISHED_AT = time(13)


class PriceSource(Protocol):
    def published(self, now: float) -> PriceCurve:
        """All prices known at a moment. A gate calls this, so it must neither wait nor fail."""


class DayAheadReplay:
    """Reveals recorded prices as the auction did: each day's at 13:00 CET on the day before."""

    def __init__(self, prices: Iterable[Price]) -> None:
        self._all = PriceCurve(prices)

    def published(self, now: float) -> PriceCurve:
        return self._all.before(day_end(last_day_out(now, _PUBLISHED_AT)))
