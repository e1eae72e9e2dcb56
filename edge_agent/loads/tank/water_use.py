"""How much heat leaves a tank in each hour of the day, through the taps and the insulation."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from edge_agent.loads.site import Memory
from gridpact.units import HOUR_S

# Percent of a typical day's use in each local hour.
_TYPICAL_PERCENT = (1, 1, 1, 1, 1, 1, 9, 14, 9, 3, 2, 2, 3, 2, 2, 2, 2, 3, 7, 10, 10, 9, 4, 1)
# A short shower.
_TYPICAL_DRAW_WH = 1300
# How many days of evidence the typical day is worth, and how many are remembered.
_PRIOR_DAYS, _MEMORY_DAYS = 3, 21
# Baths are rare, so the spread takes longer to learn than the mean.
_SPREAD_PRIOR_DAYS, _SPREAD_MEMORY_DAYS = 10, 56
# A bath that was run at one hour may come an hour earlier or later on another day.
_SLIP = 0.25
_KEYS = [f"{what}_{hour}" for what in ("use", "square") for hour in range(24)]


class WaterUse:
    def __init__(
        self, daily_wh: float, zone: ZoneInfo, memory: Memory, *, is_guessed: bool = False
    ) -> None:
        """Use that `is_guessed` is learnt a day late, when the heating has shown what it was."""
        self._delay_hours = 24 * is_guessed
        self._unlearnt: list[tuple[int, float]] = []
        self._zone = zone
        typical = [daily_wh * percent / 100 for percent in _TYPICAL_PERCENT]
        self._mean_wh = [memory.get(f"use_{hour}", wh) for hour, wh in enumerate(typical)]
        self._mean_square = [
            memory.get(f"square_{hour}", 2 * _TYPICAL_DRAW_WH * wh)
            for hour, wh in enumerate(self._mean_wh)
        ]
        self._hours_seen = memory.get("hours_seen", 0)
        self._hour: int | None = None
        self._used_wh = self._watched_s = 0.0
        self._draws_wh = self._draw_sizes_wh()
        self.memory = self._remembered()

    def _remembered(self) -> Memory:
        """Empty until something is learnt, so that a change of `daily_use_kwh` still counts."""
        if not self._hours_seen:
            return {}
        amounts = map(round, self._mean_wh + self._mean_square)
        return dict(zip(_KEYS, amounts, strict=True), hours_seen=self._hours_seen)

    def note(self, used_wh: float, elapsed_s: float, now: float) -> None:
        hour = datetime.fromtimestamp(now - elapsed_s / 2, self._zone).hour
        if hour != self._hour:
            if self._hour is not None and 0.9 * HOUR_S < self._watched_s < 1.1 * HOUR_S:
                self._unlearnt.append((self._hour, self._used_wh))
                if len(self._unlearnt) > self._delay_hours:
                    self._learn(*self._unlearnt.pop(0))
            self._hour, self._used_wh, self._watched_s = hour, 0, 0
        self._used_wh += used_wh
        self._watched_s += elapsed_s

    def amend(self, more_wh: float) -> None:
        """So much more left in the past day than was noted."""
        if more_wh and (total_wh := sum(max(wh, 0) for _, wh in self._unlearnt)) > 0:
            share = more_wh / total_wh
            self._unlearnt = [(hour, wh + share * max(wh, 0)) for hour, wh in self._unlearnt]

    def expected_wh(self, start: float, end: float) -> float:
        total_wh = 0.0
        for hour, share in _hours(start, end, self._zone):
            total_wh += self._mean_wh[hour] * share
        return total_wh

    def draw_wh(self, start: float, end: float) -> float:
        """The mean size of draws that would give the use at this time of day its spread."""
        return self._draws_wh[_hours(start, end, self._zone)[0][0]]

    def _learn(self, hour: int, used_wh: float) -> None:
        used_wh = max(used_wh, 0)
        # A guess is smoother than the truth.
        square = used_wh * max(used_wh, 2 * _TYPICAL_DRAW_WH if self._delay_hours else 0)
        days = self._hours_seen // 24 + 1
        self._mean_wh[hour] += (used_wh - self._mean_wh[hour]) / min(
            days + _PRIOR_DAYS, _MEMORY_DAYS
        )
        self._mean_square[hour] += (square - self._mean_square[hour]) / min(
            days + _SPREAD_PRIOR_DAYS, _SPREAD_MEMORY_DAYS
        )
        self._hours_seen += 1
        self._draws_wh = self._draw_sizes_wh()
        self.memory = self._remembered()

    def _draw_sizes_wh(self) -> list[float]:
        means, squares = _slipped(self._mean_wh), _slipped(self._mean_square)
        return [
            max(square / (2 * mean + 1), own, 1)
            for own, mean, square in zip(self._mean_wh, means, squares, strict=True)
        ]


def _slipped(hourly: list[float]) -> list[float]:
    return [
        own + _SLIP * (hourly[hour - 1] + hourly[hour - 23] - 2 * own)
        for hour, own in enumerate(hourly)
    ]


@lru_cache(maxsize=512)
def _hours(start: float, end: float, zone: ZoneInfo) -> list[tuple[int, float]]:
    """Each local hour between two moments, and how much of it."""
    hours = []
    while start < end:
        until = min(end, (start // HOUR_S + 1) * HOUR_S)
        hours.append((datetime.fromtimestamp(start, zone).hour, (until - start) / HOUR_S))
        start = until
    return hours
