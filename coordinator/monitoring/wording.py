"""Figures and outcomes as the page and `status` word them."""

from datetime import datetime
from zoneinfo import ZoneInfo

from coordinator.monitoring.markets import Outcome
from gridpact.units import DAY_S, HOUR_S, kwh

UNKNOWN = "\N{EN DASH}"


def kilo(value: float | None, places: int = 1) -> str:
    """Watts as kW, or Wh as kWh, with no unit."""
    return UNKNOWN if value is None else f"{kwh(value):z,.{places}f}"


def price(per_kwh: float | None) -> str:
    return UNKNOWN if per_kwh is None else f"{per_kwh:z.4f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def moment(seconds: float, zone: ZoneInfo) -> str:
    local = datetime.fromtimestamp(seconds, zone)
    return f"{local.day} {local:%b} {clock_time(seconds, zone)}"


def clock_time(seconds: float, zone: ZoneInfo) -> str:
    local = datetime.fromtimestamp(seconds, zone)
    return f"{local:%H:%M:%S}" if local.second else f"{local:%H:%M}"


def duration(seconds: float) -> str:
    for unit, length_s in (("days", DAY_S), ("h", HOUR_S), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds // length_s:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def trouble(outcome: Outcome) -> str | None:
    if outcome.method is None:
        return "void"
    if outcome.shortfall_wh:
        return f"{kilo(outcome.shortfall_wh, 2)} kWh short"
    return f"{kilo(outcome.surplus_wh, 2)} kWh in surplus" if outcome.surplus_wh else None


def verdict(outcome: Outcome) -> str:
    return trouble(outcome) or ("no trade" if outcome.price_per_kwh is None else "cleared")
