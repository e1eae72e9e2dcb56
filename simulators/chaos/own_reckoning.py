"""An hour's bills by docs/settlement.md and docs/scarcity.md, a watt-hour at a time.

It imports nothing of the product, so that a mistake there cannot agree with itself. It covers a
grid connection with no generators or segments. Prices are per kWh, and energy is in Wh.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

FEE, SPREAD, MARKUP, MARGIN, CAP, FLOOR = 0.01, 0.005, 0.008, 0.05, 2.0, -0.5


@dataclass
class Market:
    price: float | None
    """The supplier's buying price, or None if nothing was traded."""
    spot: float
    """The published price or the forecast that it was traded on."""
    deals: Mapping[str, Sequence[int]]
    """Each home's purchases, and its sales as negative ones."""


@dataclass
class Customer:
    net_wh: int
    is_estimated: bool
    has_bid: bool
    steps: Sequence[tuple[float, float, int, int]] = ()
    """The prices at which energy was taken and declined, and how much it got and missed."""
    rationed_wh: int = 0


@dataclass
class Hour:
    spot: float
    limit_wh: int
    homes: Mapping[str, Customer]
    forward: Market | None = None
    real_time: Market | None = None
    absent_wh: int = 0
    held_wh: dict[str, int] = field(init=False)

    def __post_init__(self) -> None:
        self.markets = [market for market in (self.forward, self.real_time) if market]
        self.held_wh = {
            home: sum(sum(market.deals.get(home, ())) for market in self.markets)
            for home in self.homes
        }
        self.flow_wh = sum(home.net_wh for home in self.homes.values())
        self.firm_wh = round(self.limit_wh * (1 - MARGIN)) // len(self.homes)

    def bills(self) -> dict[str, float]:
        bills = {home: min(self._as_traded(home), self._ceiling(home)) for home in self.homes}
        if self.real_time:
            for way in (1, -1):
                for home, amount in _Direction(self, self.real_time, way).amounts().items():
                    bills[home] += amount
        return {home: per_kwh_times_wh / 1000 for home, per_kwh_times_wh in bills.items()}

    def _plain(self, market: Market) -> float:
        assert market.price is not None
        return self.spot + min(max(market.price - market.spot, -FEE), 0)

    def _as_traded(self, home: str) -> float:
        net_wh = self.homes[home].net_wh
        bill = FEE * max(net_wh, 0)
        for market in self.markets:
            bill += sum(wh * self._plain(market) for wh in market.deals.get(home, ()))
        if beyond_wh := net_wh - self.held_wh[home]:
            last = self.real_time
            is_priced = last and last.price is not None
            price = self._plain(last) if last and is_priced else self.spot
            pulled = price + CAP / 2 * self.flow_wh / abs(beyond_wh)
            pulled = min(max(pulled, self.spot - FEE), self.spot)
            worse = max if beyond_wh > 0 else min
            price = worse(price, pulled) if is_priced else pulled
            spread = SPREAD if beyond_wh > 0 or price < 0 else min(SPREAD, price)
            bill += beyond_wh * price + abs(beyond_wh) * spread
        return bill

    def _ceiling(self, home: str) -> float:
        own = self.homes[home]
        price, size_wh = self.spot + (FEE if own.net_wh >= 0 else -FEE), abs(own.net_wh)
        gentle_wh = min(size_wh, self.firm_wh * own.has_bid) if self.real_time else size_wh
        most = own.net_wh * price + size_wh * SPREAD
        most -= gentle_wh * max(SPREAD - MARKUP * abs(price), 0)
        return min(most, 0) if own.net_wh < 0 <= self.spot else most


class _Direction:
    """Scarcity of import (1) or of export (-1). A list has a premium for each watt-hour."""

    def __init__(self, hour: Hour, market: Market, way: int) -> None:
        self._hour = hour
        edge = market.spot - FEE * (way < 0)
        premium = 0 if market.price is None else max(round(way * (market.price - edge), 9), 0)
        self._most = CAP - hour.spot if way > 0 else hour.spot - FEE - FLOOR
        self._held = {home: way * wh for home, wh in hour.held_wh.items()}
        sold_wh = sum(self._held.values()) + way * hour.absent_wh
        self._room_wh = 0 if premium else max(round(hour.limit_wh * (1 - MARGIN)) - sold_wh, 0)
        self._drawn: dict[str, int] = {}
        self._unbid: dict[str, int] = {}
        self._refused: dict[str, list[tuple[float, float]]] = {home: [] for home in hour.homes}
        self._granted: dict[str, list[float]] = {home: [] for home in hour.homes}
        for home, own in hour.homes.items():
            wh = way * own.net_wh
            self._drawn[home] = min(wh, max(self._held[home], 0)) if own.is_estimated else wh
            for taken, declined, got_wh, missed_wh in own.steps:
                low, high = sorted(round(way * (price - edge), 9) for price in (taken, declined))
                if way < 0:
                    got_wh, missed_wh = missed_wh, got_wh
                if high > 0:
                    self._granted[home] += [high] * got_wh
                    bracket = min(max(low, 0), premium), min(high, premium)
                    self._refused[home] += [bracket] * (missed_wh if premium else 0)
            bid_wh = self._held[home] + max(way * own.rationed_wh, 0) + len(self._refused[home])
            self._unbid[home] = max(self._drawn[home] - bid_wh, 0)

    def amounts(self) -> dict[str, float]:
        hour, paid, weights, forfeits = self._hour, {}, {}, {}
        for home in hour.homes:
            charge, for_bid_energy = self._charges(home)
            rewards = self._rewards(home)
            paid[home] = charge - sum(rewards)
            weights[home] = min(max(self._drawn[home] + len(rewards), 0), hour.firm_wh)
            forfeits[home] = max(self._unbid[home] * self._most - charge + for_bid_energy, 0)
        amounts, all_wh = {}, sum(weights.values())
        for home, weight in weights.items():
            others = [other for other in paid if other != home and weight]
            rate = sum(paid[other] / (all_wh - weights[other]) for other in others)
            amounts[home] = paid[home] - max(
                weight * min(rate, hour.spot + FEE) - forfeits[home], 0
            )
        return amounts

    def _charges(self, home: str) -> tuple[float, float]:
        others = [other for other in self._drawn if other != home]
        above_wh = max(self._drawn[home] - self._hour.firm_wh, 0)
        overrun_wh = max(self._drawn[home] - self._held[home], 0)
        overload_wh = min(overrun_wh, max(sum(self._drawn.values()) - self._hour.limit_wh, 0))
        refused = [low for other in others for low, _ in self._refused[other]]
        granted = sorted(high for other in others for high in self._granted[other])
        pushed_out = granted[: max(overrun_wh - overload_wh - self._room_wh, 0)]

        def dearest(premiums: list[float], wh: int) -> float:
            return sum(min(each, self._most) for each in sorted(premiums, reverse=True)[:wh])

        return (
            dearest([self._most] * overload_wh + pushed_out + refused, above_wh),
            dearest(refused, max(above_wh - self._unbid[home], 0)),
        )

    def _rewards(self, home: str) -> list[float]:
        plain, held_wh = abs(self._hour.spot + FEE), self._held[home]
        worths = [min(high, low + plain) + SPREAD for low, high in self._refused[home]]
        first, last = (max(wh - held_wh, 0) for wh in (self._drawn[home], self._hour.firm_wh))
        return [min(each, self._most) for each in sorted(worths, reverse=True)[first:last]]
