"""Stretches of time that lie within one month, and under one set of rates."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from coordinator.settings.billing import BillingRates, BillingSettings


def midnight(day: date, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def day_of(moment: float, zone: ZoneInfo) -> date:
    return datetime.fromtimestamp(moment, zone).date()


def local_time(moment: float, zone: ZoneInfo) -> str:
    return f"{datetime.fromtimestamp(moment, zone):%Y-%m-%d %H:%M}"


def month_start(day: date, months_on: int = 0) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months_on, 12)
    return date(year, month + 1, 1)


@dataclass(frozen=True)
class RatedPeriod:
    start: int
    until: int
    rates: BillingRates
    zone: ZoneInfo

    @property
    def first_day(self) -> date:
        return day_of(self.start, self.zone)

    @property
    def last_day(self) -> date:
        return day_of(self.until - 1, self.zone)

    @property
    def days(self) -> int:
        """Those that begin in it, so that the day of a move is charged once."""
        if self.until <= self.start:
            return 0
        return (self.last_day - day_of(self.start - 1, self.zone)) // timedelta(days=1)


def rated_periods(
    start: int, until: int, billing: BillingSettings, zone: ZoneInfo
) -> list[RatedPeriod]:
    periods = []
    while start < until:
        day = day_of(start, zone)
        changes = [change.since for change in billing.changes if change.since > day]
        end = min(midnight(min([month_start(day, 1), *changes]), zone), until)
        periods.append(RatedPeriod(start, end, billing.rates_on(day), zone))
        start = end
    return periods
