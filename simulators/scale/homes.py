"""Made-up homes. No two have the same bids, and none has the same in two intervals."""

from math import pi, sin
from random import Random

from edge_agent.settings import RiskSettings
from edge_agent.trading.bids import ForwardBid, RealTimeBid
from gridpact.intervals import Interval
from gridpact.market.preferences import risk_premium
from gridpact.market.ramp import Demand
from gridpact.market.terms import Terms
from gridpact.units import HOUR_S, kwh
from gridpact.wire.messages import FlexibleNeed
from simulators.scale.area import IMPORT_FEE_PER_KWH, day_ahead_price, home_name, hour_of_day

_RISK = RiskSettings()


class MadeUpHome:
    def __init__(self, number: int) -> None:
        self.name = home_name(number)
        draw = Random(number)
        self._base_w = draw.uniform(150, 700)
        self._pv_w = draw.uniform(1500, 5000) if draw.random() < 0.3 else 0
        self._tank_w = draw.choice((0, 1000, 2000, 3000))
        self._car_w = draw.choice((0, 0, 0, 0, 3700, 7400))

    def forward_bid(self, interval: Interval, terms: Terms, fee: float) -> ForwardBid:
        net_wh = self._inflexible_wh(interval)
        return ForwardBid(
            terms=terms,
            hedge_wh=net_wh,
            expected_price=day_ahead_price(interval) + (IMPORT_FEE_PER_KWH + fee) * (net_wh > 0),
            risk_premium=risk_premium(
                price_aversion=_RISK.price_aversion,
                price_spread=self._draws(interval, "risk").uniform(0.002, 0.02),
                demand_aversion=_RISK.demand_aversion,
                demand_spread_kwh=kwh(abs(net_wh)) / 2,
            ),
            risk_exponent=_RISK.exponent,
        )

    def real_time_bid(self, interval: Interval, terms: Terms, held_wh: int) -> RealTimeBid:
        draw, demands = self._draws(interval, "loads"), []
        for name, power_w in self._loads(interval):
            wanted_wh = power_w * draw.uniform(0.2, 1)
            if draw.random() < 0.05:
                demands.append((name, Demand(required_wh=wanted_wh)))
            else:
                demands.append((name, Demand(0, wanted_wh, draw.uniform(0.05, 0.22))))
        inflexible_wh = self._inflexible_wh(interval) * draw.uniform(0.7, 1.3)
        return RealTimeBid(
            terms=terms, inflexible_wh=inflexible_wh, held_wh=held_wh, demands=tuple(demands)
        )

    def needs(self, interval: Interval) -> tuple[FlexibleNeed, ...]:
        draw = self._draws(interval, "needs")
        return tuple(
            FlexibleNeed(
                interval.start, interval.end + draw.randint(3, 12) * HOUR_S, 2 * power_w, power_w
            )
            for _, power_w in self._loads(interval)
        )

    def _loads(self, interval: Interval) -> list[tuple[str, int]]:
        car_w = 0 if 7 <= hour_of_day(interval) < 18 else self._car_w
        return [load for load in (("tank", self._tank_w), ("car", car_w)) if load[1]]

    def _inflexible_wh(self, interval: Interval) -> float:
        hour = hour_of_day(interval)
        use_w = self._base_w * (1.6 if 17 <= hour < 22 else 1)
        sun = max(sin((hour - 5.5) * pi / 12), 0)
        return (use_w - self._pv_w * sun) * self._draws(interval, "use").uniform(0.6, 1.4)

    def _draws(self, interval: Interval, purpose: str) -> Random:
        return Random(f"{self.name} {interval.start} {purpose}")
