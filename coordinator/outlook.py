"""What the coordinator expects of an interval, from the same time of day in the past week."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from statistics import fmean, median_low

from coordinator.ledger import Ledger, MarketRecord
from coordinator.settings import MarketSettings
from gridpact.intervals import Interval
from gridpact.market.contracts import MarketId, Stage
from gridpact.units import DAY_S, WH_PER_KWH, per_kwh

HISTORY_DAYS = 7


class PriceOutlook:
    """The supplier's expected real-time buying price, in ticks."""

    def __init__(self, past: Sequence[MarketRecord], settings: MarketSettings) -> None:
        terms = settings.terms
        self._first = terms.ticks(settings.first_price_per_kwh)
        self._by_time_of_day: defaultdict[int, list[int]] = defaultdict(list)
        self.latest = self._first
        for record in past:
            if record.price_nano_per_wh is not None:
                self.latest = terms.clamped(terms.ticks(per_kwh(record.price_nano_per_wh)))
                self._by_time_of_day[record.market.interval.start % DAY_S].append(self.latest)

    def expected(self, interval: Interval) -> int:
        """A median, so that one hour at the cap does not set the next week's forward price."""
        return median_low(self._by_time_of_day.get(interval.start % DAY_S) or [self._first])


def estimate_demand_wh(
    ledger: Ledger, interval: Interval, homes: Collection[str], settings: MarketSettings
) -> dict[str, int]:
    """What homes that are out of the market will draw: the mean of their own past contracts."""
    if not homes:
        return {}
    past: defaultdict[str, list[int]] = defaultdict(list)
    for days_ago in range(1, HISTORY_DAYS + 1):
        then = Interval(interval.start - days_ago * DAY_S, interval.length_s)
        forward, real_time = (ledger.positions_wh(MarketId(then, stage)) for stage in Stage)
        for home in ledger.participants(MarketId(then, Stage.REAL_TIME)).intersection(homes):
            past[home].append(forward[home] + real_time[home])
    unknown_wh = settings.absent_home_kw * interval.hours * WH_PER_KWH
    return {home: round(fmean(past[home] or [unknown_wh])) for home in homes}
