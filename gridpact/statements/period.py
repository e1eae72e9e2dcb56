"""A run of local days, and the options that choose one."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Annotated, Self
from zoneinfo import ZoneInfo

import typer

from gridpact.errors import InputError
from gridpact.settings.fields import parse_day, parse_zone

_MOST_DAYS = 400
_DAY = timedelta(days=1)

FirstDay = Annotated[
    str | None,
    typer.Option("--from", metavar="DATE", help="The first day. By default, the month's first."),
]
LastDay = Annotated[
    str | None,
    typer.Option("--to", metavar="DATE", help="The last day, included. By default, today."),
]
Timezone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="A time zone in place of the settings' own.")
]


@dataclass(frozen=True)
class Period:
    first: date
    last: date
    zone: ZoneInfo

    @classmethod
    def chosen(cls, first: str | None, last: str | None, zone: ZoneInfo, now: float) -> Self:
        last_day = parse_day("--to", last) if last else datetime.fromtimestamp(now, zone).date()
        first_day = parse_day("--from", first) if first else last_day.replace(day=1)
        if first_day > last_day:
            raise InputError(f"--from ({first_day}) comes after --to ({last_day})")
        if (last_day - first_day).days >= _MOST_DAYS:
            raise InputError(f"{first_day} to {last_day} is more than {_MOST_DAYS} days, the limit")
        return cls(first_day, last_day, zone)

    @property
    def span(self) -> tuple[int, int]:
        return self._midnight(self.first), self._midnight(self.last + _DAY)

    def days(self) -> dict[date, tuple[int, int]]:
        """Each day's start and end. An interval belongs to the day in which it starts."""
        days = (self.first + ahead * _DAY for ahead in range((self.last - self.first).days + 1))
        return {day: (self._midnight(day), self._midnight(day + _DAY)) for day in days}

    def _midnight(self, day: date) -> int:
        return int(datetime.combine(day, time(), self.zone).timestamp())


def chosen_zone(name: str | None, default: ZoneInfo) -> ZoneInfo:
    try:
        return parse_zone(name) if name else default
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from error
