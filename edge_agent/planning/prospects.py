"""What the home expects of prices and of its share of the feeder."""

from dataclasses import dataclass
from math import inf, sqrt

from edge_agent.loads.look_ahead import Prospect
from gridpact.currencies import price_scale
from gridpact.intervals import Interval
from gridpact.units import DAY_S, energy_wh, per_kwh
from gridpact.wire.messages import Outlook, Welcome

# The spread of the real-time price over its mean, as in the paper's case study.
_FIRST_SPREAD = 0.17
_PRIOR_MARKETS = 24
_MEMORY_MARKETS = 336


@dataclass(frozen=True)
class Prospects:
    """The coordinator's latest outlook. `prices` are the supplier's buying prices per kWh."""

    first: Interval
    prices: tuple[float, ...]
    fee_per_kwh: float
    share_wh: tuple[int, ...] = ()
    standing_share_w: int | None = None
    price_scale: int = 1

    @classmethod
    def of(cls, outlook: Outlook, welcome: Welcome) -> "Prospects":
        terms, ticks = welcome.terms, outlook.expected_ticks
        if ticks and not terms.floor_ticks <= min(ticks) <= max(ticks) <= terms.cap_ticks:
            ticks = tuple(map(terms.clamped, ticks))
        return cls(
            outlook.first,
            tuple([per_kwh(each * terms.tick_nano_per_wh) for each in ticks]),
            terms.price_per_kwh(welcome.fee_ticks),
            outlook.share_wh,
            outlook.standing_share_w,
            price_scale(welcome.currency),
        )

    def starting(self, interval: Interval, *, cut_off: bool = False) -> list[Prospect]:
        """As many as the outlook had. Past its end, its last day repeats.

        A home that is cut off from the market has only its standing share.
        """
        length_s, count = self.first.length_s, len(self.prices)
        passed = (interval.start - self.first.start) // length_s
        if interval.length_s != length_s or passed < -1:
            return []
        standing_wh = inf
        if self.standing_share_w is not None:
            standing_wh = energy_wh(self.standing_share_w, length_s)
        day = min(DAY_S // length_s, count)
        prospects = []
        for index in range(passed, passed + count):
            known = 0 <= index < count
            price = self.prices[max(index, 0) if index < count else (index - count) % day - day]
            granted = known and self.share_wh and not cut_off
            share_wh = self.share_wh[index] if granted else standing_wh
            buy_price = price + self.fee_per_kwh
            prospects.append(Prospect(buy_price, price, share_wh, cut_off, self.price_scale))
        return prospects


@dataclass(frozen=True)
class PriceSurprise:
    """How the real-time prices that the home has met differ from the outlook's."""

    markets: int = 0
    mean: float = 0
    mean_square: float = 0

    def with_another(self, surprise: float) -> "PriceSurprise":
        markets = min(self.markets + 1, _MEMORY_MARKETS)
        return PriceSurprise(
            markets,
            self.mean + (surprise - self.mean) / markets,
            self.mean_square + (surprise**2 - self.mean_square) / markets,
        )

    def belief(self, told_price: float) -> tuple[float, float]:
        """The mean and the spread of the real-time price."""
        trust = self.markets / (self.markets + _PRIOR_MARKETS)
        variance = max(self.mean_square - self.mean**2, 0)
        first_variance = (_FIRST_SPREAD * told_price) ** 2
        return told_price + trust * self.mean, sqrt(trust * variance + (1 - trust) * first_variance)
