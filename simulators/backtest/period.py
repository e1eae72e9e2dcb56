"""The stretch of time that a backtest covers."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from gridpact.units import HOUR_S

STEP_S = 300
STEPS_PER_HOUR = HOUR_S // STEP_S
WARM_UP_DAYS = 3


@dataclass(frozen=True)
class Period:
    """Whole local days. The warm-up comes before them, and a day of outage may follow."""

    first_day: date
    days: int
    zone: ZoneInfo
    warm_up_days: int = WARM_UP_DAYS
    outage_days: int = 1

    @property
    def begins(self) -> int:
        return self.midnight(-self.warm_up_days)

    @property
    def start(self) -> int:
        return self.midnight(0)

    @property
    def end(self) -> int:
        return self.midnight(self.days)

    @property
    def finishes(self) -> int:
        return self.midnight(self.days + self.outage_days)

    @property
    def hours(self) -> range:
        """The start of each measured hour."""
        return range(self.start, self.end, HOUR_S)

    @property
    def all_days(self) -> range:
        return range(-self.warm_up_days, self.days + self.outage_days)

    def midnight(self, day: int) -> int:
        return self.moment(day, time())

    def moment(self, day: int, local: time) -> int:
        """Taken back to a whole hour of UTC, in a zone that is half an hour off."""
        moment = datetime.combine(self.first_day + timedelta(day), local, self.zone)
        return int(moment.timestamp()) // HOUR_S * HOUR_S
