"""Puts an interval's facts into the terms of `scarcity`, for each direction of the area's limit."""

from collections.abc import Iterator
from dataclasses import dataclass

from coordinator.ledger import MarketRecord
from coordinator.ledger.flexibility import Flexibility
from coordinator.settlement.facts import Facts
from coordinator.settlement.pricing import Pricing
from coordinator.settlement.scarcity import Bid, Limit, User
from coordinator.settlement.supply import MeritOrder
from coordinator.settlement.tariff import Tariff

IMPORT, EXPORT = 1, -1
_INFLEXIBLE = Flexibility()


@dataclass(frozen=True)
class Side:
    """One direction of a limit, in the prices of the market."""

    sign: int
    plain_price: int
    """The price at which energy would have traded that way, had the limit not bound."""
    premium: int
    """How far the limit moved the market's price from that. Never negative."""

    def user(self, facts: Facts, home: str, firm_wh: int) -> User:
        reading, sign = facts.readings[home], self.sign
        drawn_wh, contracted_wh = sign * reading.net_wh, sign * facts.traded.held_wh[home]
        if reading.estimated:
            # It may be a guess, or hold the energy of other hours, so it proves no overrun.
            drawn_wh = min(drawn_wh, max(contracted_wh, 0))
        flexibility = facts.traded.flexibility.get(home, _INFLEXIBLE)
        refused, granted = [], []
        for step in flexibility.steps:
            low, high = sorted(sign * (price - self.plain_price) for price in step[:2])
            got_wh, missed_wh = (step.got_wh, step.missed_wh)[::sign]
            if got_wh and high > 0:
                granted.append(Bid(got_wh, max(low, 0), high))
            if missed_wh and min(high, self.premium) > 0:
                bounds = (min(max(each, 0), self.premium) for each in (low, high))
                refused.append(Bid(missed_wh, *bounds))
        return User(
            drawn_wh=drawn_wh,
            contracted_wh=contracted_wh,
            firm_wh=firm_wh,
            rationed_wh=max(sign * flexibility.rationed_wh, 0),
            refused=refused,
            granted=granted,
        )


class AreaLimit:
    """The grid connection, or with none the generators' capacity, from which nothing can leave."""

    def __init__(self, tariff: Tariff, facts: Facts, pricing: Pricing) -> None:
        self._tariff = tariff
        self._facts = facts
        self._pricing = pricing
        self.usable = 1 - tariff.grid.margin if tariff.grid and pricing.grid else 1
        self._limits_wh: dict[int, int] = {}
        # With no market, no home had the chance to contract, so none is made to pay for scarcity.
        if pricing.plants:
            self._limits_wh = {IMPORT: int(pricing.plants.capacity_wh), EXPORT: 0}
        elif market := facts.traded.market:
            limits_wh = {IMPORT: market.import_limit_wh, EXPORT: market.export_limit_wh}
            self._limits_wh = {sign: wh for sign, wh in limits_wh.items() if wh is not None}

    def firm_wh(self, sign: int) -> int | None:
        """An equal part of what the market may sell. None where no limit applies."""
        if sign not in self._limits_wh:
            return None
        return round(self.usable * self._limits_wh[sign]) // max(len(self._facts.readings), 1)

    def sides(self) -> Iterator[tuple[Side, Limit]]:
        market = self._facts.traded.market
        for sign in self._limits_wh:
            assert market, "limits come from a market"
            side = self._side(market, sign)
            yield side, self._limit(side)

    def _side(self, market: MarketRecord, sign: int) -> Side:
        plain_price = self._pricing.traded_band(market)[sign == IMPORT]
        price = plain_price if market.price_nano_per_wh is None else market.price_nano_per_wh
        return Side(sign, plain_price, max(sign * (price - plain_price), 0))

    def _limit(self, side: Side) -> Limit:
        tariff, pricing, traded, sign = self._tariff, self._pricing, self._facts.traded, side.sign
        local_wh = sign * pricing.generated_wh if pricing.grid else 0
        sold_wh = sign * (sum(traded.held_wh[home] for home in traded.bidders) + self._absent_wh())
        usable_wh = round(self.usable * self._limits_wh[sign]) + local_wh
        low, high = pricing.band
        premium = tariff.scarcity_price - high if sign == IMPORT else low - tariff.glut_price
        return Limit(
            limit_wh=self._limits_wh[sign] + local_wh,
            unsold_wh=0 if side.premium else max(usable_wh - sold_wh, 0),
            overload_premium=max(premium, 0),
            plain_price=high + tariff.fee,
            spread=tariff.spread,
            returns_earnings=tariff.returns_scarcity,
            relief=list(self._relief(side)) if sign == IMPORT and pricing.grid else (),
        )

    def _absent_wh(self) -> int:
        """What was bought for the homes that did not bid, by themselves and by the supplier."""
        traded = self._facts.traded
        absent = self._facts.readings.keys() - traded.bidders
        estimate_wh = traded.market.absent_wh if traded.market else 0
        return estimate_wh + sum(traded.held_wh[home] for home in absent)

    def _relief(self, side: Side) -> Iterator[Bid]:
        for plant in self._tariff.plants:
            made_wh = -self._facts.traded.held_wh[plant.name]
            cost = MeritOrder([plant], self._facts.interval.hours).marginal_cost(made_wh)
            if made_wh > 0 and (premium := min(cost - side.plain_price, side.premium)) > 0:
                yield Bid(made_wh, premium, premium)
