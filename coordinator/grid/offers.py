"""What the grid offers in each interval: its prices with their fees, and the feeder's limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import isnan

import numpy as np

from coordinator.grid.limits import Limits
from coordinator.grid.sources import PriceSource
from coordinator.ledger import MarketRecord
from coordinator.settings.grid import GridSettings
from gridpact.intervals import Interval
from gridpact.market.terms import Terms
from gridpact.units import WH_PER_KWH, per_kwh


@dataclass(frozen=True, slots=True)
class GridOffer:
    import_ticks: int
    export_ticks: int
    import_limit_wh: int
    export_limit_wh: int
    published: bool = True
    """False where the prices are a forecast."""

    @classmethod
    def recorded_in(cls, record: MarketRecord, terms: Terms) -> "GridOffer | None":
        if record.grid_import_nano_per_wh is None or record.grid_export_nano_per_wh is None:
            return None
        return cls(
            terms.ticks(per_kwh(record.grid_import_nano_per_wh)),
            terms.ticks(per_kwh(record.grid_export_nano_per_wh)),
            record.import_limit_wh or 0,
            record.export_limit_wh or 0,
        )

    def added_to(self, record: MarketRecord, terms: Terms) -> MarketRecord:
        return replace(
            record,
            grid_import_nano_per_wh=self.import_ticks * terms.tick_nano_per_wh,
            grid_export_nano_per_wh=self.export_ticks * terms.tick_nano_per_wh,
            import_limit_wh=self.import_limit_wh,
            export_limit_wh=self.export_limit_wh,
        )


class GridOffers:
    def __init__(self, settings: GridSettings, terms: Terms, prices: PriceSource) -> None:
        self._settings = settings
        self._terms = terms
        self._prices = prices
        self.limits = Limits(settings, terms)

    def at(
        self, now: float, intervals: Sequence[Interval], usual_ticks: Callable[[Interval], int]
    ) -> dict[Interval, GridOffer]:
        """It reads a file. `usual_ticks` gives the import price where nothing can be forecast."""
        self.limits.reload()
        settings, terms, length_s = self._settings, self._terms, intervals[0].length_s
        starts = np.array([interval.start for interval in intervals], dtype=float)
        curve = self._prices.published(now)
        known = curve.means(starts, length_s)
        prices = np.where(np.isnan(known), curve.forecast(starts, length_s), known).tolist()
        limits_wh = self.limits.power_kw(starts, length_s) * intervals[0].hours * WH_PER_KWH
        offers = {}
        for index, (interval, price) in enumerate(zip(intervals, prices, strict=True)):
            if isnan(price):
                price = terms.price_per_kwh(usual_ticks(interval)) - settings.import_fee_per_kwh
            offers[interval] = GridOffer(
                import_ticks=terms.ticks(price + settings.import_fee_per_kwh),
                export_ticks=terms.ticks(price - settings.export_fee_per_kwh),
                import_limit_wh=round(limits_wh[index, 0]),
                export_limit_wh=round(limits_wh[index, 1]),
                published=not isnan(known[index]),
            )
        return offers
