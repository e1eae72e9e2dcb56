"""Where a gate gets its day-ahead prices."""

from collections.abc import Iterable
from datetime import datetime, time, timedelta
from typing import Protocol
from zoneinfo import ZoneInfo

from coordinator.grid.curve import PriceCurve
from gridpact.timeseries.prices import Price

AUCTION_ZONE = ZoneInfo("Europe/Brussels")
_PUBLISHED_AT = time(13)


class PriceSource(Protocol):
    def published(self, now: float) -> PriceCurve:
        """All prices known at a moment. A gate calls this, so it must neither wait nor fail."""


class DayAheadReplay:
    """Reveals recorded prices as the auction did: each day's at 13:00 CET on the day before."""

    def __init__(self, prices: Iterable[Price]) -> None:
        self._all = PriceCurve(prices)

    def published(self, now: float) -> PriceCurve:
        return self._all.before(_published_until(now))


def _published_until(now: float) -> float:
    """The end of the last day whose auction has been published."""
    local = datetime.fromtimestamp(now, AUCTION_ZONE)
    day_after = local.date() + timedelta(days=2 if local.time() >= _PUBLISHED_AT else 1)
    return datetime.combine(day_after, time(), AUCTION_ZONE).timestamp()
