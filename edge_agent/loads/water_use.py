"""How much heat leaves a tank in each hour of the day, through the taps and the insulation."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from edge_agent.loads.load import Memory
from gridpact.units import HOUR_S

# Percent of a typical day's use in each local hour.
_TYPICAL_PERCENT = (1, 1, 1, 1, 1, 1, 9, 14, 9, 3, 2, 2, 3, 2, 2, 2, 2, 3, 7, 10, 10, 9, 4, 1)
_TYPICAL_PEAK_PER_MEAN = 5
# How far from the mean towards the peak a plan leans.
_CAUTION = 0.05
# How many days of evidence the typical day is worth, and how many are remembered.
_PRIOR_DAYS = 3
_MEMORY_DAYS = 21
_KEYS = [f"{what}_{hour}" for what in ("use", "peak") for hour in range(24)]


class WaterUse:
    def __init__(self, daily_wh: float, zone: ZoneInfo, memory: Memory) -> None:
        self._zone = zone
        typical = [daily_wh * percent / 100 for percent in _TYPICAL_PERCENT]
        self._mean_wh = [memory.get(f"use_{hour}", wh) for hour, wh in enumerate(typical)]
        self._peak_wh = [
            memory.get(f"peak_{hour}", _TYPICAL_PEAK_PER_MEAN * wh)
            for hour, wh in enumerate(typical)
        ]
        self._hours_seen = memory.get("hours_seen", 0)
        self._hour: int | None = None
        self._used_wh = self._watched_s = 0.0
        self.memory = self._remembered()

    def _remembered(self) -> Memory:
        """Empty until something is learnt, so that a change of `daily_use_kwh` still counts."""
        if not self._hours_seen:
            return {}
        amounts_wh = map(round, self._mean_wh + self._peak_wh)
        return dict(zip(_KEYS, amounts_wh, strict=True), hours_seen=self._hours_seen)

    def note(self, used_wh: float, elapsed_s: float, now: float) -> None:
        hour = datetime.fromtimestamp(now - elapsed_s / 2, self._zone).hour
        if hour != self._hour:
            if self._hour is not None and 0.9 * HOUR_S < self._watched_s < 1.1 * HOUR_S:
                self._learn(self._hour, max(self._used_wh, 0))
            self._hour, self._used_wh, self._watched_s = hour, 0, 0
        self._used_wh += used_wh
        self._watched_s += elapsed_s

    def expected_wh(self, start: float, end: float) -> float:
        return sum([self._mean_wh[hour] * share for hour, share in _hours(start, end, self._zone)])

    def cautious_wh(self, start: float, end: float) -> float:
        """Heat that is left over keeps, while heat that is short has to be bought at any price."""
        total_wh = 0.0
        for hour, share in _hours(start, end, self._zone):
            total_wh += share * (
                self._mean_wh[hour] * (1 - _CAUTION) + self._peak_wh[hour] * _CAUTION
            )
        return total_wh

    def peak_wh(self, start: float, end: float) -> float:
        """The most that has lately left in one hour at these times of day."""
        return max([self._peak_wh[hour] for hour, _ in _hours(start, end, self._zone)], default=0)

    def _learn(self, hour: int, used_wh: float) -> None:
        weight = 1 / min(self._hours_seen // 24 + _PRIOR_DAYS + 1, _MEMORY_DAYS)
        self._mean_wh[hour] += weight * (used_wh - self._mean_wh[hour])
        self._peak_wh[hour] = max(used_wh, self._peak_wh[hour] * (1 - 1 / _MEMORY_DAYS))
        self._hours_seen += 1
        self.memory = self._remembered()


@lru_cache(maxsize=256)
def _hours(start: float, end: float, zone: ZoneInfo) -> list[tuple[int, float]]:
    """Each local hour between two moments, and how much of it."""
    hours = []
    while start < end:
        until = min(end, (start // HOUR_S + 1) * HOUR_S)
        hours.append((datetime.fromtimestamp(start, zone).hour, (until - start) / HOUR_S))
        start = until
    return hours
