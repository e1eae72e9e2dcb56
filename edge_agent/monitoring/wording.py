"""Amounts and times as a household reads them."""

from datetime import datetime
from zoneinfo import ZoneInfo

from gridpact.units import WH_PER_KWH, kwh

UNKNOWN = "\N{EN DASH}"


def power(power_w: float | None) -> str:
    if power_w is None:
        return UNKNOWN
    return f"{power_w:z.0f} W" if abs(power_w) < WH_PER_KWH else f"{power_w / WH_PER_KWH:.1f} kW"


def energy(energy_wh: float | None) -> str:
    if energy_wh is None:
        return UNKNOWN
    return f"{energy_wh:.0f} Wh" if 1 <= abs(energy_wh) < 100 else f"{kwh(energy_wh):z.1f} kWh"


def price(price_per_kwh: float | None) -> str:
    return UNKNOWN if price_per_kwh is None else f"{price_per_kwh:z.3f}".removesuffix("0")


def time_of_day(moment: float, zone: ZoneInfo) -> str:
    return f"{datetime.fromtimestamp(moment, zone):%H:%M}"


def day_and_time(moment: float, zone: ZoneInfo) -> str:
    local = datetime.fromtimestamp(moment, zone)
    return f"{local:%a} {local.day} {local:%b %H:%M}"
