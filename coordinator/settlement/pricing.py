"""The prices at which one interval's imbalances are settled.

Energy past a home's contracts costs the real-time price and a spread, and energy short of them
fetches that price less the spread, so a true bid is the cheapest. If the area was in fact short or
over its limit, excess costs the scarcity price. On generators alone a false bid can move the price
of the home's own contracts, and what it gained that way is charged back.
"""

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
        self._metered_wh = metered_wh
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
            self._selling = min(self.price, grid.exporting - tariff.fee)
        # With no market, no home had the chance to contract, so none is made to pay for scarcity.
        if market and self._was_short(market):
            self._buying = max(self._buying, tariff.scarcity_price)
        if market and (market.surplus_wh or _exceeds(-self.grid_wh, market.export_limit_wh)):
            self._selling = min(self._selling, tariff.glut_price)

    def rates(self, beyond_wh: int, *, unhedged_wh: int, unbought_wh: int) -> Rates:
        """A home's energy past all of its contracts, past its forward ones, and past what was
        bought for it, which for an absent home includes the supplier's estimate."""
        tariff, buying, selling = self._tariff, self._buying, self._selling
        gain_nano = max(self._price_move(unbought_wh) * unhedged_wh, 0)
        # No fixed spread outweighs a wrong bid's gain for every size of home, so it is charged.
        if beyond_wh > 0:
            buying = max(buying, self.price + gain_nano // beyond_wh)
        elif beyond_wh < 0:
            selling = min(selling, self.price - gain_nano // -beyond_wh)
        return Rates(buying + tariff.fee + tariff.spread, selling - tariff.spread)

    def scarcity_nano(self, beyond_wh: int) -> int:
        """The part of a home's imbalance that scarcity added to the grid's own price."""
        price = self._buying if beyond_wh > 0 else self._selling
        return beyond_wh * self.grid.scarcity_in(price, self._tariff.fee) if self.grid else 0

    def _real_time_price(self, market: MarketRecord | None) -> int:
        if market and market.price_nano_per_wh is not None:
            return market.price_nano_per_wh
        if grid := self.grid:
            return grid.exporting - self._tariff.fee if self.grid_wh < 0 else grid.importing
        if self._plants:
            return self._plants.marginal_cost(self._generated_wh)
        return self._tariff.fallback_price

    def _was_short(self, market: MarketRecord) -> bool:
        past_capacity = self._plants is not None and self._metered_wh > self._plants.capacity_wh
        over_limit = _exceeds(self.grid_wh, market.import_limit_wh)
        return market.shortfall_wh > 0 or past_capacity or over_limit

    def _price_move(self, unbought_wh: int) -> int:
        """On generators alone, how far the price would have moved had one home bid the truth."""
        if not (plants := self._plants):
            return 0
        cost, needed_wh = plants.marginal_cost, self._generated_wh + unbought_wh
        ran_out = min(needed_wh, self._metered_wh) > plants.capacity_wh
        # A price above every cost was set by flexible loads, which would have made room.
        if ran_out and self.price <= cost(needed_wh):
            return max(self._tariff.scarcity_price - self.price, 0)
        return cost(needed_wh) - cost(self._generated_wh)


def _exceeds(flow_wh: int, limit_wh: int | None) -> bool:
    return limit_wh is not None and flow_wh > limit_wh
