"""The plain prices of one interval: what energy costs where no limit binds.

With a grid they lie between its two prices, as published. Contracts that were made on a forecast,
or at a price that a limit had moved, are brought to them. Energy past a home's contracts costs the
plain real-time price and a spread, and energy short of them fetches that price less the spread. On
generators alone a false bid can move the price of the home's own contracts, and what it gained that
way is charged back.
"""

from coordinator.ledger import MarketRecord
from coordinator.settlement.facts import Facts
from coordinator.settlement.supply import GridPrices, MeritOrder
from coordinator.settlement.tariff import Tariff
from gridpact.market.contracts import Stage
from gridpact.market.settlement import Rates


def grid_prices(record: MarketRecord | None) -> GridPrices | None:
    """As they were traded on."""
    if not record or record.grid_import_nano_per_wh is None:
        return None
    return GridPrices(record.grid_import_nano_per_wh, record.grid_export_nano_per_wh or 0)


class Pricing:
    """Prices are the supplier's buying prices, without its fee."""

    def __init__(self, tariff: Tariff, facts: Facts) -> None:
        self._tariff = tariff
        traded, records = facts.traded, facts.traded.records
        self._tree = traded.tree
        self.generated_wh = -sum(traded.held_wh[plant.name] for plant in tariff.plants)
        self.grid_wh = facts.metered_wh - self.generated_wh
        self.grid = grid = (
            self._published(facts.spot_nano_per_wh)
            or grid_prices(records.get(Stage.REAL_TIME))
            or grid_prices(records.get(Stage.FORWARD))
        )
        market = traded.market
        is_island = market and tariff.plants and not grid
        self.plants = MeritOrder(tariff.plants, facts.interval.hours) if is_island else None
        self._market_price = self.plain(market) if market else None
        self.price = self._real_time_price()

    @property
    def band(self) -> tuple[int, int]:
        """The least and the most that a plain price can be."""
        if self.grid:
            return self.grid.band(self._tariff.fee)
        if not (plants := self._tariff.plants):
            return self.price, self.price
        return min(0, *(each.idle_cost for each in plants)), max(each.full_cost for each in plants)

    def traded_band(self, record: MarketRecord) -> tuple[int, int]:
        """The same, as that market knew it."""
        if not (grid := grid_prices(record)):
            return self.band
        if terms := self._tariff.grid:
            fees = self._tree.dearest_way(terms.tick)[0] * terms.tick if self._tree else 0
            cheapest, dearest = terms.cheapest + fees, terms.dearest - fees
            grid = GridPrices(*(min(max(price, cheapest), dearest) for price in grid))
        return grid.band(self._tariff.fee)

    def plain(self, record: MarketRecord) -> int | None:
        """What a market's price comes to. It keeps its place within the band."""
        if (price := record.price_nano_per_wh) is None or not (self.grid or self._tariff.plants):
            return price
        (low, high), (traded_low, traded_high) = self.band, self.traded_band(record)
        if price >= traded_high:
            return high
        if price <= traded_low:
            return low
        return low + (high - low) * (price - traded_low) // (traded_high - traded_low)

    def rates(self, beyond_wh: int, *, unhedged_wh: int, unbought_wh: int) -> Rates:
        """A home's energy past all of its contracts, past its forward ones, and past what was
        bought for it, which for an absent home includes the supplier's estimate."""
        tariff, buying, selling = self._tariff, self.price, self.price
        if self.grid:
            buying, selling = self._by_the_metered_flow(max(abs(beyond_wh), 1))
        elif self.plants:
            cost = self.plants.marginal_cost
            move = cost(self.generated_wh + unbought_wh) - cost(self.generated_wh)
            # No fixed spread outweighs a wrong bid's gain for every size of home, so it is charged.
            gain_nano = max(move * unhedged_wh, 0)
            if beyond_wh > 0:
                buying += gain_nano // beyond_wh
            elif beyond_wh < 0:
                selling -= gain_nano // -beyond_wh
        paid = selling - tariff.spread
        return Rates(buying + tariff.fee + tariff.spread, max(paid, 0) if selling >= 0 else paid)

    def most_nano(self, net_wh: int, *, firm_wh: int, is_excused: bool) -> int | None:
        """On a grid, the most that a home pays before scarcity, however it traded.

        `is_excused` is for one that bid, or had no market to bid in.
        """
        if not self.grid:
            return None
        tariff, (low, high) = self._tariff, self.band
        price = high + tariff.fee if net_wh >= 0 else low
        excused_wh = min(abs(net_wh), firm_wh) if is_excused else 0
        markup = min(tariff.spread, int(tariff.most_markup * abs(price)))
        most = net_wh * price + excused_wh * markup + (abs(net_wh) - excused_wh) * tariff.spread
        return min(most, 0) if net_wh < 0 <= self.grid.exporting else most

    def _published(self, spot: int | None) -> GridPrices | None:
        if spot is None or not (terms := self._tariff.grid):
            return None
        prices = (spot + terms.import_fee, spot - terms.export_fee)
        return GridPrices(
            *((2 * each + terms.tick) // (2 * terms.tick) * terms.tick for each in prices)
        )

    def _real_time_price(self) -> int:
        if self._market_price is not None:
            return self._market_price
        if self.grid:
            return self.band[1]
        if self.plants:
            return self.plants.marginal_cost(self.generated_wh)
        return self._tariff.fallback_price

    def _by_the_metered_flow(self, size_wh: int) -> tuple[int, int]:
        """A price that the bids set must not undercut what the metered flow really cost. Near a
        flow of zero it moves by degrees, so that no bill jumps when the flow turns."""
        (low, high), price = self.band, self.price
        steepest = max(high - low, self._tariff.scarcity_price // 2)
        moved = min(max(price + steepest * self.grid_wh // size_wh, low), high)
        if self._market_price is None:
            return moved, moved
        return max(price, moved), min(price, moved)
