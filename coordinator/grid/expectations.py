"""What the coordinator expects of an interval, from the same time of day in the past week."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from statistics import fmean, median_low

from coordinator.grid.offers import GridOffer
from coordinator.ledger import Ledger, MarketRecord
from coordinator.settings import CoordinatorSettings, MarketSettings
from gridpact.intervals import Interval
from gridpact.market.contracts import MarketId, Stage
from gridpact.units import DAY_S, WH_PER_KWH, per_kwh

HISTORY_DAYS = 7
_OUTLOOK_S = 2 * DAY_S
_MOST_INTERVALS = 192


def outlook_intervals(coming: Interval) -> list[Interval]:
    count = min(_OUTLOOK_S // coming.length_s, _MOST_INTERVALS)
    return [coming.shifted(ahead) for ahead in range(count)]


class PriceOutlook:
    """The supplier's expected real-time buying price, in ticks."""

    def __init__(self, past: Iterable[MarketRecord], settings: CoordinatorSettings) -> None:
        self._terms = settings.market.terms
        self._first = self._terms.ticks(settings.market.first_price_per_kwh)
        self._fee = self._terms.ticks(settings.supplier.fee_per_kwh)
        self._by_time_of_day: defaultdict[int, list[MarketRecord]] = defaultdict(list)
        latest = None
        for record in past:
            self._by_time_of_day[record.market.interval.start % DAY_S].append(record)
            latest = latest if record.price_nano_per_wh is None else record.price_nano_per_wh
        self.latest = self._terms.clamped(self._median([latest]))

    def expected(self, interval: Interval, offer: GridOffer | None = None) -> int:
        """With a grid, scarcity is left out: the homes' shares of the feeder stand for it."""
        alike = self._alike(interval)
        if offer is None:
            return self._terms.clamped(self._median(each.price_nano_per_wh for each in alike))
        exports = 2 * sum(map(_exported, alike)) > len(alike)
        # The supplier sells exports on to the grid, so it buys them for its fee less.
        return self._terms.clamped(
            offer.export_ticks - self._fee if exports else offer.import_ticks
        )

    def usual_import(self, interval: Interval) -> int:
        return self._median(each.grid_import_nano_per_wh for each in self._alike(interval))

    def _alike(self, interval: Interval) -> list[MarketRecord]:
        return self._by_time_of_day.get(interval.start % DAY_S, [])

    def _median(self, prices_nano_per_wh: Iterable[int | None]) -> int:
        """A median, so that one hour at the cap does not set the next week's forward price."""
        known = [price for price in prices_nano_per_wh if price is not None]
        return self._terms.ticks(per_kwh(median_low(known))) if known else self._first


def _exported(record: MarketRecord) -> bool:
    price, export_price = record.price_nano_per_wh, record.grid_export_nano_per_wh
    if price is None or export_price is None:
        return False
    return price <= export_price and price != record.grid_import_nano_per_wh


class PastMarkets:
    """The past week's real-time markets. Each is read from the ledger only once."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._records: list[MarketRecord] = []

    def week_before(self, coming: Interval) -> list[MarketRecord]:
        """With any that have been held for the coming interval or a later one."""
        since = coming.start - HISTORY_DAYS * DAY_S
        kept = [
            each for each in self._records if since <= each.market.interval.start < coming.start
        ]
        unread = kept[-1].market.interval.start + 1 if kept else since
        self._records = kept + self._ledger.records(Stage.REAL_TIME, since=unread)
        return self._records


def estimate_demand_wh(
    ledger: Ledger, interval: Interval, homes: Collection[str], settings: MarketSettings
) -> dict[str, int]:
    """What homes that are out of the market will draw: the mean of their own past contracts."""
    if not homes:
        return {}
    past: defaultdict[str, list[int]] = defaultdict(list)
    for days_ago in range(1, HISTORY_DAYS + 1):
        then = Interval(interval.start - days_ago * DAY_S, interval.length_s)
        forward, real_time = (ledger.positions_wh(MarketId(then, stage), homes) for stage in Stage)
        for home in ledger.participants(MarketId(then, Stage.REAL_TIME), homes).intersection(homes):
            past[home].append(forward[home] + real_time[home])
    unknown_wh = settings.absent_home_kw * interval.hours * WH_PER_KWH
    return {home: round(fmean(past[home] or [unknown_wh])) for home in homes}
