"""Times of day, as moments."""

from collections.abc import Iterable
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo


def window_around(moment: float, times: Iterable[time], zone: ZoneInfo) -> tuple[float, float]:
    """The last of the daily times at or before a moment, and the first after it.

    A time in the hour that a clock change skips or repeats still comes once.
    """
    today = datetime.fromtimestamp(moment, zone).date()
    moments = [
        datetime.combine(today + timedelta(days), local, zone).timestamp()
        for local in times
        for days in (-1, 0, 1)
    ]
    return max(m for m in moments if m <= moment), min(m for m in moments if m > moment)
