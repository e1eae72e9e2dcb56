"""The load that no price moves, learnt from the homes' real-time answers.

Meters cannot tell it from the flexible load, and would make every cheap hour look full.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from statistics import fmean

from coordinator.grid.expectations import HISTORY_DAYS
from gridpact.intervals import Interval
from gridpact.units import DAY_S, mean_power_w

# An answer is a home's forecast, and real peaks are higher than forecast ones.
_PEAK_ALLOWANCE = 1.25


def inflexible_wh(least_wh: int, contracted_wh: int) -> int:
    """What a home takes at any price. A battery that would sell at the cap is not counted on."""
    return max(least_wh, min(contracted_wh, 0))


class InflexibleLoad:
    """Figures are in W for the mean home, so that they follow the number of homes."""

    def __init__(self, first_mean_w: float, first_peak_w: float) -> None:
        self._first_mean_w = first_mean_w
        self._first_peak_w = first_peak_w
        self._week: deque[tuple[Interval, float]] = deque()

    def note(self, interval: Interval, total_wh: float, homes: int) -> None:
        self._week.append((interval, mean_power_w(total_wh / homes, interval.length_s)))
        while self._week[0][0].start <= interval.start - HISTORY_DAYS * DAY_S:
            self._week.popleft()

    def expected_w(self, intervals: Sequence[Interval]) -> list[float]:
        """The upper quartile of that time of day, which leaves a margin for a heavy one."""
        by_time_of_day: defaultdict[int, list[float]] = defaultdict(list)
        for interval, power_w in self._week:
            by_time_of_day[interval.start % DAY_S].append(power_w)
        unseen = [max(self._first_mean_w, fmean([w for _, w in self._week] or [0]))]
        seen = (sorted(by_time_of_day.get(each.start % DAY_S, unseen)) for each in intervals)
        return [powers_w[3 * len(powers_w) // 4] for powers_w in seen]

    def peak_w(self) -> float:
        peak_w = _PEAK_ALLOWANCE * max([0.0, *(power_w for _, power_w in self._week)])
        seen_a_day = sum(interval.length_s for interval, _ in self._week) >= DAY_S
        return peak_w if seen_a_day else max(peak_w, self._first_peak_w)
