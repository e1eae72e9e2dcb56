"""What a price file holds, and what the user can tell us about one."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from gridpact.errors import InputError
from gridpact.timeseries.hints import DateOrder

PriceUnit = Literal["kwh", "mwh", "cents"]
_DIVISORS = {"kwh": 1, "mwh": 1000, "cents": 100}
"""What turns a price in each unit into one per kWh."""
DEAREST_PER_KWH = 100_000


class Price(NamedTuple):
    start: int  # since 1970 in UTC
    duration_s: int
    per_kwh: float


@dataclass(frozen=True)
class PriceFile:
    prices: list[Price]  # oldest first and never empty; a missing price is left out
    currency: str | None


@dataclass(frozen=True)
class PriceHints:
    timezone: ZoneInfo | None = None
    unit: str | None = None
    date_order: DateOrder | None = None
    area: str | None = None

    def __post_init__(self) -> None:
        if self.unit is not None and self.unit.lower() not in _DIVISORS:
            raise InputError(f"--unit must be kwh, mwh or cents, not {self.unit!r}")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"--date-order must be dmy or mdy, not {self.date_order!r}")


def in_per_kwh(number: float, unit: str) -> float:
    """Raises ValueError, with the cause, for what cannot be a price."""
    if not abs(number) <= DEAREST_PER_KWH * _DIVISORS[unit]:
        raise ValueError("is too large for a price")
    return round(number / _DIVISORS[unit], 10) + 0.0  # The sum turns -0.0 into 0.0.


def chosen_area(path: Path, areas: Collection[str], wanted: str | None) -> str:
    """`FI` also finds `BZN|FI`."""
    found = [
        area
        for area in areas
        if wanted is None or wanted.lower() in (area.lower(), area.lower().rpartition("|")[2])
    ]
    if len(found) != 1:
        listed = ", ".join(sorted(area[:40] for area in areas)[:30])
        raise InputError.at(path, f"has prices for {listed}; choose one with --area")
    return found[0]
