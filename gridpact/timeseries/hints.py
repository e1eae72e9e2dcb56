"""What the user can tell us about a file that does not say it itself."""

from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo

from gridpact.errors import InputError
from gridpact.timeseries.headings import UNITS

DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True)
class ReadingHints:
    timezone: ZoneInfo | None = None
    unit: str | None = None
    date_order: DateOrder | None = None
    columns: tuple[str, ...] = ()
    export_columns: tuple[str, ...] = ()
    pv_columns: tuple[str, ...] = ()
    times: str | None = None  # "start" or "end"
    values: str | None = None  # "steps" or "totals"
    meter: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.unit is not None and self.unit.lower() not in UNITS:
            raise InputError(f"--unit must be kw, w, kwh or wh, not {self.unit!r}")
        for flag, given, choices in (
            ("--date-order", self.date_order, ("dmy", "mdy")),
            ("--times", self.times, ("start", "end")),
            ("--values", self.values, ("steps", "totals")),
        ):
            if given not in (None, *choices):
                raise InputError(f"{flag} must be {' or '.join(choices)}, not {given!r}")
