"""Energy is whole watt-hours and money is whole billionths of the currency ("nano").

A price is therefore nano per Wh, which is one millionth of the currency per kWh, and price
times energy is money with no rounding.
"""

WH_PER_KWH = 1000
_NANO_PER_WH_IN_ONE_PER_KWH = 1_000_000
HOUR_S = 3600
DAY_S = 86_400


def nano_per_wh(price_per_kwh: float) -> int:
    return round(price_per_kwh * _NANO_PER_WH_IN_ONE_PER_KWH)


def per_kwh(price_nano_per_wh: float) -> float:
    return price_nano_per_wh / _NANO_PER_WH_IN_ONE_PER_KWH


def kwh(energy_wh: float) -> float:
    return energy_wh / WH_PER_KWH


def energy_wh(power_w: float, duration_s: float) -> float:
    return power_w * duration_s / HOUR_S


def mean_power_w(energy_wh: float, duration_s: float) -> float:
    return energy_wh * HOUR_S / duration_s
