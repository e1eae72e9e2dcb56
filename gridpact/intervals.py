"""Trading intervals. Moments are seconds since 1970 in UTC."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

from gridpact.units import HOUR_S


@dataclass(frozen=True, order=True, slots=True)
class Interval:
    start: int
    length_s: int

    @staticmethod
    def containing(moment: float, length_s: int) -> "Interval":
        return _interval(int(moment // length_s) * length_s, length_s)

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
        return _interval(self.start + count * self.length_s, self.length_s)

    def __hash__(self) -> int:
        return hash(self.start)

    def __str__(self) -> str:
        return datetime.fromtimestamp(self.start, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


# The same few are asked for in every cycle, and finding one is cheaper than making it.
_interval = lru_cache(maxsize=512, typed=True)(Interval)


def is_interval_length(length_s: int) -> bool:
    """Intervals tile the hour, so that every hour starts one."""
    return length_s > 0 and HOUR_S % length_s == 0
