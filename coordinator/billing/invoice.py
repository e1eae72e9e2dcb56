"""An invoice and its lines. Each line is rounded once, and every total is a sum of cents."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

NANO_PER_CENT = 10_000_000
KWH, DAYS = "kWh", "d"


def exact(number: float) -> Decimal:
    """The number as it was typed."""
    return Decimal(repr(number))


def to_cents(amount: Decimal) -> int:
    return int((amount * 100).to_integral_value(ROUND_HALF_UP))


def money(cents: int) -> str:
    return f"{Decimal(cents).scaleb(-2):f}"


def plain(number: Decimal) -> str:
    return f"{number.normalize():zf}"


@dataclass(frozen=True, kw_only=True)
class Line:
    name: str
    vat_pct: Decimal
    cents: int
    quantity: Decimal | None = None
    unit: str = ""
    unit_price: Decimal | None = None
    """None where it varies, as the market's does."""
    period_start: int | None = None
    first_day: date | None = None
    last_day: date | None = None
    corrects: str | None = None
    """The number of the invoice that first billed its days."""
    adjustment: int | None = None
    """The journal's entry."""
    reason: str | None = None

    @property
    def title(self) -> str:
        if self.reason:
            return f"{self.name}: {self.reason}"
        return f"{self.name}, correction of invoice {self.corrects}" if self.corrects else self.name


class Vat(NamedTuple):
    percent: Decimal
    net_cents: int
    cents: int


@dataclass(frozen=True, kw_only=True)
class Invoice:
    home: str
    home_name: str | None = None
    lines: Sequence[Line]
    first_day: date | None = None
    last_day: date | None = None
    notes: Sequence[str] = ()
    is_final: bool = False

    @property
    def home_title(self) -> str:
        return self.home_name or self.home

    @property
    def net_cents(self) -> int:
        return sum(line.cents for line in self.lines)

    @property
    def vat(self) -> list[Vat]:
        """Each rate is applied once, to the sum of its lines."""
        net: Counter[Decimal] = Counter()
        for line in self.lines:
            net[line.vat_pct] += line.cents
        return [
            Vat(percent, cents, to_cents(cents * percent / 10_000))
            for percent, cents in sorted(net.items(), reverse=True)
        ]

    @property
    def vat_cents(self) -> int:
        return sum(each.cents for each in self.vat)

    @property
    def total_cents(self) -> int:
        return self.net_cents + self.vat_cents


class Issue(NamedTuple):
    """What makes a draft an invoice."""

    serial: int
    number: str
    issued_on: date
    due_on: date
