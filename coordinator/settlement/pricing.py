"""The prices at which one interval's imbalances are settled."""

from collections.abc import Mapping

from coordinator.ledger import MarketRecord
from coordinator.settlement.supply import GridPrices, MeritOrder
from coordinator.settlement.tariff import Tariff
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.market.settlement import Rates


def grid_prices(record: MarketRecord | None) -> GridPrices | None:
    if not record or record.grid_import_nano_per_wh is None:
        return None
    return GridPrices(record.grid_import_nano_per_wh, record.grid_export_nano_per_wh or 0)


class Pricing:
    def __init__(
        self,
        tariff: Tariff,
        interval: Interval,
        records: Mapping[Stage, MarketRecord],
        *,
        generated_wh: int,
        metered_wh: int,
    ) -> None:
        self._tariff = tariff
        self._generated_wh = generated_wh
        record = records.get(Stage.REAL_TIME)
        market = record if record and record.method else None
        self.grid = grid = grid_prices(record) or grid_prices(records.get(Stage.FORWARD))
        self.grid_wh = metered_wh - generated_wh
        is_island = market and tariff.plants and not grid
        self._plants = MeritOrder(tariff.plants, interval.hours) if is_island else None
        self.price = self._real_time_price(market)
        self._buying = self._selling = self.price
        # A price that the bids set must not undercut what the metered flow really cost.
        if grid and self.grid_wh > 0:
            self._buying = max(self.price, grid.importing)
        elif grid and self.grid_wh < 0:
            self._selling = min(self.price, grid.exporting)
        # With no market, no home had the chance to contract, so none is made to pay for scarcity.
        if market and self._was_short(market, metered_wh):
            self._buying = max(self._buying, tariff.scarcity_price)
        if market and (market.surplus_wh or _exceeds(-self.grid_wh, market.export_limit_wh)):
            self._selling = min(self._selling, tariff.glut_price)

    def rates(self, beyond_wh: int, unhedged_wh: int) -> Rates:
        """`beyond_wh` is past all of the home's contracts, `unhedged_wh` past its forward ones."""
        tariff, buying, selling = self._tariff, self._buying, self._selling
        moved = self._gain_per_wh(beyond_wh, unhedged_wh)
        if beyond_wh > 0:
            buying = max(buying, min(self.price + moved, tariff.scarcity_price))
        else:
            selling = min(selling, max(self.price - moved, tariff.glut_price))
        return Rates(buying + tariff.fee + tariff.spread, selling - tariff.spread)

    def scarcity_nano(self, beyond_wh: int) -> int:
        """The part of a home's imbalance that scarcity added to the grid's own price."""
        price = self._buying if beyond_wh > 0 else self._selling
        return beyond_wh * self.grid.scarcity_in(price) if self.grid else 0

    def _real_time_price(self, market: MarketRecord | None) -> int:
        if market and market.price_nano_per_wh is not None:
            return market.price_nano_per_wh
        if self.grid:
            return self.grid.exporting if self.grid_wh < 0 else self.grid.importing
        if self._plants:
            return self._plants.marginal_cost(self._generated_wh)
        return self._tariff.fallback_price

    def _was_short(self, market: MarketRecord, metered_wh: int) -> bool:
        past_capacity = self._plants is not None and metered_wh > self._plants.capacity_wh
        over_limit = _exceeds(self.grid_wh, market.import_limit_wh)
        return market.shortfall_wh > 0 or past_capacity or over_limit

    def _gain_per_wh(self, beyond_wh: int, unhedged_wh: int) -> int:
        """On generators alone, one home's wrong bid moves the price of all that it trades.

        No fixed spread outweighs that for every size of home, so the gain itself is charged.
        """
        if not (self._plants and beyond_wh):
            return 0
        cost = self._plants.marginal_cost
        move = cost(self._generated_wh + beyond_wh) - cost(self._generated_wh)
        return max(move * unhedged_wh, 0) // abs(beyond_wh)


def _exceeds(flow_wh: int, limit_wh: int | None) -> bool:
    return limit_wh is not None and flow_wh > limit_wh
