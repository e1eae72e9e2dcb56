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

    def __post_init__(self) -> None:
        if self.unit is not None and self.unit.lower() not in UNITS:
            raise InputError(f"--unit must be kw, w, kwh or wh, not {self.unit!r}")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"--date-order must be dmy or mdy, not {self.date_order!r}")
