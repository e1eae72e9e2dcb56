"""Times of day, as moments."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from gridpact.units import DAY_S


def window_around(moment: float, times: Iterable[time], zone: ZoneInfo) -> tuple[float, float]:
    """The last of the daily times at or before a moment, and the first after it.

    A time in the hour that a clock change skips or repeats still comes once.
    """
    moments = _moments_around(int(moment // DAY_S), tuple(times), zone)
    after = bisect_right(moments, moment)
    return moments[after - 1], moments[after]


@lru_cache(maxsize=32)
def _moments_around(utc_day: int, times: tuple[time, ...], zone: ZoneInfo) -> list[float]:
    """The local date may be a day off either way."""
    today = datetime.fromtimestamp(utc_day * DAY_S, UTC).date()
    return sorted(
        datetime.combine(today + timedelta(days), local, zone).timestamp()
        for local in times
        for days in range(-2, 3)
    )
