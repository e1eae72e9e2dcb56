"""The steps in which a market moves. Inside a market, energy is trades and prices are ticks."""

from dataclasses import dataclass

from gridpact.units import WH_PER_KWH, kwh, nano_per_wh, per_kwh


@dataclass(frozen=True, slots=True)
class Terms:
    trade_wh: int
    tick_nano_per_wh: int
    floor_ticks: int
    cap_ticks: int

    @classmethod
    def of(
        cls, *, trade_kwh: float, tick_per_kwh: float, floor_per_kwh: float, cap_per_kwh: float
    ) -> "Terms":
        trade_wh, tick = round(trade_kwh * WH_PER_KWH), nano_per_wh(tick_per_kwh)
        if trade_wh < 1 or abs(kwh(trade_wh) - trade_kwh) > 1e-9:
            raise ValueError("the trade size must be a whole number of Wh, at least 1")
        if tick < 1 or abs(per_kwh(tick) - tick_per_kwh) > 1e-12:
            raise ValueError("the tick must be a multiple of 0.000001 per kWh")
        floor, cap = -(-nano_per_wh(floor_per_kwh) // tick), nano_per_wh(cap_per_kwh) // tick
        if floor >= cap:
            raise ValueError("the price cap must be at least one tick above the price floor")
        return cls(trade_wh, tick, floor, cap)

    def ticks(self, price_per_kwh: float) -> int:
        """The nearest tick. Halves go up, whatever noise floating point left on them."""
        exact = price_per_kwh / per_kwh(self.tick_nano_per_wh)
        return int((round(exact, 4) + 0.5) // 1)

    def price_per_kwh(self, ticks: int) -> float:
        return per_kwh(ticks * self.tick_nano_per_wh)

    def trades(self, energy_wh: float) -> int:
        """The nearest whole number of trades."""
        return round(energy_wh / self.trade_wh)

    def energy_kwh(self, trades: int) -> float:
        return kwh(trades * self.trade_wh)

    def clamped(self, ticks: int) -> int:
        return min(max(ticks, self.floor_ticks), self.cap_ticks)
