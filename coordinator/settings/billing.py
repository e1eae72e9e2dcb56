"""The `[billing]` table of the coordinator's settings. Amounts are before VAT."""

from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from gridpact.settings import Section, SettingsPath
from gridpact.settings.fields import LocalTime

FEE_STEP_S = 900
"""A network fee changes only on the quarter-hour."""
_DEAREST = 100_000

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_WEEKDAYS = get_args(Weekday)


def _parse_date(value: object) -> object:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f'"{value}" is not a date such as 2025-01-01') from None


def _on_a_quarter(clock: time) -> time:
    if (clock.minute * 60 + clock.second) % FEE_STEP_S:
        raise ValueError(f"{clock} is not on a quarter-hour")
    return clock


def _not_a_fraction(percent: float) -> float:
    if 0 < percent < 0.5:
        raise ValueError(f"is in per cent; for {percent:.0%}, write {percent * 100:g}")
    return percent


_Day = Annotated[date, BeforeValidator(_parse_date)]
_Quarter = Annotated[LocalTime, AfterValidator(_on_a_quarter)]
_Percent = Annotated[float, Field(ge=0, le=100), AfterValidator(_not_a_fraction)]
_Amount = Annotated[float, Field(ge=-_DEAREST, le=_DEAREST)]
_Label = Annotated[str, Field(min_length=1, max_length=80)]
_Text = Annotated[str, Field(max_length=400)]


class NetworkFee(Section):
    name: _Label = "Network fee"
    per_kwh: _Amount
    start: _Quarter = time()
    end: _Quarter = time()
    days: list[Weekday] = Field(default_factory=lambda: list(_WEEKDAYS), min_length=1)
    months: list[Annotated[int, Field(ge=1, le=12)]] = Field(
        default_factory=lambda: list(range(1, 13)), min_length=1
    )

    def holds_at(self, local: datetime) -> bool:
        if local.month not in self.months or _WEEKDAYS[local.weekday()] not in self.days:
            return False
        if self.start < self.end:
            return self.start <= local.time() < self.end
        return not self.end <= local.time() < self.start


class BillingRates(Section):
    vat_pct: _Percent = 0
    export_vat_pct: _Percent | None = None
    standing_per_day: _Amount = 0
    standing_charges: dict[_Label, _Amount] = Field(default_factory=dict, max_length=20)
    levy_per_kwh: _Amount = 0
    levies: dict[_Label, _Amount] = Field(default_factory=dict, max_length=20)
    network_fees: list[NetworkFee] = Field(default_factory=list, max_length=50)


class RateChange(BillingRates):
    since: _Day


class BillingSettings(BillingRates):
    changes: list[RateChange] = Field(default_factory=list)
    issuer: _Text = ""
    address: _Text = ""
    vat_id: _Text = ""
    payment: _Text = ""
    due_days: int = Field(14, ge=0, le=365)
    number_prefix: str = "INV-"
    first_number: int = Field(1, ge=1, le=10**12)
    folder: SettingsPath = Path("invoices")
    meter_warning_pct: float = Field(2, ge=0, le=100)

    @field_validator("number_prefix")
    @classmethod
    def _fits_a_file_name(cls, prefix: str) -> str:
        if len(prefix) > 20 or not all(c.isascii() and (c.isalnum() or c in "-_") for c in prefix):
            raise ValueError("may have up to 20 letters (a to z), digits, '-' and '_'")
        if prefix[-1:].isdigit():
            raise ValueError("would run into the number; end it with '-'")
        return prefix

    @model_validator(mode="after")
    def _has_one_change_a_day(self) -> Self:
        days = [change.since for change in self.changes]
        if twice := next((day for day in days if days.count(day) > 1), None):
            raise ValueError(f"has two changes since {twice}; join them")
        return self

    def rates_on(self, day: date) -> BillingRates:
        """A change replaces the keys that it gives, and leaves the others as they were."""
        rates = {key: getattr(self, key) for key in BillingRates.model_fields}
        for change in sorted(self.changes, key=lambda each: each.since):
            if change.since <= day:
                rates |= {key: getattr(change, key) for key in change.model_fields_set - {"since"}}
        return BillingRates.model_construct(**rates)


class KeepingSettings(Section):
    archive: SettingsPath = Path("archive")
    # Gateways may send readings for 400 days, and these must find their intervals.
    detail_months: int = Field(24, ge=14, le=1200)
    customer_years: int = Field(10, ge=0, le=100)
