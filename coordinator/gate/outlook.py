"""What a gate knows of the intervals ahead, and the outlook that it gives each home."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache

import structlog

from coordinator.gate.rounds import Hearing
from coordinator.grid.expectations import HISTORY_DAYS, PastMarkets, PriceOutlook, outlook_intervals
from coordinator.grid.headroom import Headroom, Share
from coordinator.grid.inflexible import inflexible_wh
from coordinator.grid.offers import GridOffer, GridOffers
from coordinator.grid.segment_offers import SegmentForecaster, SegmentOffers
from coordinator.grid.sources import PriceSource
from coordinator.grid.surplus import SurplusOutlook
from coordinator.ledger import ClosedMarket, Ledger
from coordinator.ledger.segments import note_tree
from coordinator.settings import CoordinatorSettings
from gridpact.clock import Clock
from gridpact.intervals import Interval
from gridpact.units import DAY_S
from gridpact.wire.messages import Outlook

log = structlog.get_logger()


@dataclass(frozen=True)
class Horizon:
    coming: Interval
    prices: PriceOutlook
    offers: Mapping[Interval, GridOffer]
    """Empty without a grid."""
    known_homes: set[str]
    departed_homes: set[str]
    segments: SegmentOffers | None = None

    def expected_ticks(self, interval: Interval) -> int:
        return self.prices.expected(interval, self.offers.get(interval))

    def is_priced(self, interval: Interval) -> bool:
        return not self.offers or self.offers[interval].published


class Forecaster:
    """`horizon` and `outlooks` block, so a gate calls them in a thread."""

    def __init__(
        self,
        settings: CoordinatorSettings,
        ledger: Ledger,
        clock: Clock,
        prices: PriceSource | None,
    ) -> None:
        self._settings = settings
        self._market = market = settings.market
        self._ledger = ledger
        self._clock = clock
        self._past = PastMarkets(ledger)
        self._offers: GridOffers | None = None
        self._headroom: Headroom | None = None
        self._segments: SegmentForecaster | None = None
        self._surplus = SurplusOutlook(settings)
        self._noted: object = ()
        if settings.grid:
            assert prices, "a grid needs a source of prices"
            self._offers = GridOffers(settings.grid, market.terms, prices)
            self._headroom = Headroom(settings.grid, market, ledger)
            self._segments = SegmentForecaster(self._offers.limits, market.terms)

    def horizon(self, coming: Interval, connected: Collection[str]) -> Horizon | None:
        """None if the coming interval has been traded already."""
        past = self._past.week_before(coming)
        if any(record.market.interval == coming for record in past):
            return None
        prices, offers = PriceOutlook(past, self._settings), {}
        if self._offers:
            count = max(len(outlook_intervals(coming)), self._market.horizon)
            intervals = [coming.shifted(ahead) for ahead in range(count)]
            offers = self._offers.at(self._clock.now(), intervals, prices.usual_import)
            if not offers[coming].published:
                log.warning("no day-ahead price; trading on a forecast", interval=str(coming))
        seen = self._ledger.homes_seen_since(coming.start - HISTORY_DAYS * DAY_S)
        departed = self._ledger.homes_left_by(coming.start)
        known = (seen | {*connected}) - departed
        segments = None
        if self._segments:
            segments = self._segments.offers(list(offers), known.union(connected))
        self._note_tree(coming, segments, connected)
        return Horizon(coming, prices, offers, known, departed, segments)

    def outlooks(self, horizon: Horizon, hearing: Hearing) -> dict[str, Outlook]:
        intervals, homes = outlook_intervals(horizon.coming), hearing.attending
        expected = tuple(map(horizon.expected_ticks, intervals))
        shares = dict.fromkeys(homes, Share())
        if self._headroom:
            shares = self._headroom.share(
                self._clock.now(),
                {interval: horizon.offers[interval] for interval in intervals},
                {home: hearing.needs[home] for home in homes},
                absent=horizon.known_homes - homes.keys(),
                segments=horizon.segments,
            )
        now, segments, clamped = self._clock.now(), horizon.segments, self._market.terms.clamped

        @cache
        def expected_at(seat: int) -> tuple[int, ...]:
            if not segments:
                return expected
            node = segments.layout.nodes[seat].name
            return tuple(
                clamped(
                    self._surplus.expected(node, each, horizon.offers[each], ticks)
                    + segments.markups[each][seat]
                )
                for each, ticks in zip(intervals, expected, strict=True)
            )

        seats = {home: segments.layout.seats[home] if segments else 0 for home in homes}
        return {
            home: Outlook(now, horizon.coming, expected_at(seat), *shares[home])
            for home, seat in seats.items()
        }

    def learn(
        self, closed: ClosedMarket, horizon: Horizon, hearing: Hearing, held_wh: Mapping[str, int]
    ) -> None:
        """Takes the inflexible load, and the way that each segment ran, from a real-time market."""
        if self._segments and closed.segments:
            self._segments.learn(horizon.coming, closed.segments)
        if horizon.segments and (price := closed.record.price_nano_per_wh) is not None:
            offer, layout = horizon.offers[horizon.coming], horizon.segments.layout
            self._surplus.learn(horizon.coming, offer, layout, price, closed.segments)
        answered = [home for home in closed.homes if home in hearing.least_trades]
        if not (self._headroom and answered):
            return
        bought_wh: Counter[str] = Counter(held_wh)
        for seller, buyer, energy_wh, _ in closed.deals:
            bought_wh[buyer] += energy_wh
            bought_wh[seller] -= energy_wh
        by_home_wh = {}
        for home in answered:
            least_wh = held_wh.get(home, 0) + hearing.least_trades[home] * self._market.trade_wh
            by_home_wh[home] = inflexible_wh(least_wh, bought_wh[home])
        self._headroom.note_inflexible(horizon.coming, by_home_wh, horizon.segments)

    def _note_tree(
        self, coming: Interval, segments: SegmentOffers | None, connected: Collection[str]
    ) -> None:
        tree = segments.layout.tree if segments else None
        if tree is not self._noted:
            with self._ledger.writing() as connection:
                note_tree(connection, coming.start, tree)
            self._noted = tree
        if tree and (unplaced := sorted({*connected} - tree.places.keys())):
            log.warning("homes have no place in the tree", count=len(unplaced), homes=unplaced[:10])
