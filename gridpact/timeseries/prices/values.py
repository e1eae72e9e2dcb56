"""What a price file holds, and what the user can tell us about one."""

from collections.abc import Collection
from dataclasses import dataclass
from statistics import fmean
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.timeseries.hints import DateOrder
from gridpact.timeseries.prices.zones import zone_code

PriceUnit = Literal["kwh", "mwh", "cents"]
_DIVISORS = {"kwh": 1, "mwh": 1000, "cents": 100}
"""What turns a price in each unit into one per kWh."""
DEAREST_PER_KWH = 100_000


class Price(NamedTuple):
    start: int  # since 1970 in UTC
    duration_s: int
    per_kwh: float

    @property
    def end(self) -> int:
        return self.start + self.duration_s


class NoPricesError(InputError):
    """A sound file or reply, from before the auction."""


@dataclass(frozen=True)
class PriceFile:
    prices: list[Price]  # oldest first and never empty; a missing price is left out
    currency: str | None
    taken: str = ""  # which part of the file was read, and as what
    is_final: bool = True

    @property
    def summary(self) -> str:
        first, last = self.prices[0], self.prices[-1]
        mean = fmean([p.per_kwh for p in self.prices], [p.duration_s for p in self.prices])
        return (
            f"{self.taken}: {len(self.prices):,} prices from {Interval(first.start, 1)} to "
            f"{Interval(last.end, 1)}, with a mean of {mean:.5f} "
            f"{self.currency or '(no currency named)'} per kWh"
            + ("" if self.is_final else "; they are preliminary")
        )


@dataclass(frozen=True)
class PriceHints:
    timezone: ZoneInfo | None = None
    unit: str | None = None
    date_order: DateOrder | None = None
    area: str | None = None
    currency: str | None = None
    """Picks among a file's currencies. A file that is in another is refused."""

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


def chosen_area(place: object, areas: Collection[str], wanted: str | None) -> str:
    """`FI` also finds `BZN|FI` and `Finland`."""
    found = list(areas)
    if wanted is not None:
        zone = zone_code(wanted)
        found = [
            area for area in areas if wanted.lower() in (area.lower(), _after_bar(area.lower()))
        ] or [area for area in areas if zone and zone_code(area) == zone]
    if len(found) != 1:
        listed = ", ".join(sorted(area[:40] for area in areas)[:30])
        lacking = "" if found else f", but not for {wanted}"
        raise InputError.at(place, f"has prices for {listed}{lacking}; choose one with --area")
    return found[0]


def chosen_currency(place: object, currencies: Collection[str], wanted: str | None) -> str:
    """Where a file gives the same prices in several, the auction's own is the euro."""
    for currency in (wanted, "EUR"):
        if currency and currency in currencies:
            return currency
    if len(currencies) > 1:
        listed = " and ".join(sorted(currencies))
        raise InputError.at(place, f"has prices in {listed}; choose one with --currency")
    return next(iter(currencies))


def check_currency(place: object, possible: Collection[str], wanted: str | None) -> None:
    if wanted and possible and wanted not in possible:
        cause = f"is in {' or '.join(sorted(possible))}, but market.currency is {wanted}"
        raise InputError.at(place, cause)


def _after_bar(area: str) -> str:
    return area.rpartition("|")[2]
