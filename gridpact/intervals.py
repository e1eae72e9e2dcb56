"""Trading intervals. Moments are seconds since 1970 in UTC."""

from dataclasses import dataclass
from datetime import UTC, datetime

from gridpact.units import HOUR_S


@dataclass(frozen=True, order=True, slots=True)
class Interval:
    start: int
    length_s: int

    @classmethod
    def containing(cls, moment: float, length_s: int) -> "Interval":
        return cls(int(moment // length_s) * length_s, length_s)

    @property
    def end(self) -> int:
        return self.start + self.length_s

    @property
    def middle(self) -> float:
        return self.start + self.length_s / 2

    @property
    def hours(self) -> float:
        return self.length_s / HOUR_S

    def shifted(self, count: int) -> "Interval":
        return Interval(self.start + count * self.length_s, self.length_s)

    def __str__(self) -> str:
        return datetime.fromtimestamp(self.start, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def is_interval_length(length_s: int) -> bool:
    """Intervals tile the hour, so that every hour starts one."""
    return length_s > 0 and HOUR_S % length_s == 0
