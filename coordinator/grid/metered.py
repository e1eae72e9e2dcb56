"""What each home's meter has shown lately, which bounds the needs that it can claim."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

import numpy as np

from coordinator.grid.curve import Floats
from coordinator.grid.expectations import HISTORY_DAYS
from coordinator.ledger import Ledger
from gridpact.units import DAY_S, mean_power_w

# Room for a heavier day than any in the week, and for a home that has been away.
_GROWTH = 1.5
_LEAST_W = 3700
_LEAST_WH = 10_000


@dataclass
class _Day:
    peak_w: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    imported_wh: Counter[str] = field(default_factory=Counter)
    covered_s: Counter[str] = field(default_factory=Counter)


class MeteredHistory:
    """Whole days in UTC. Each is read from the ledger once it is over, and once more a day on."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._days: dict[int, _Day] = {}
        self._bounds: dict[str, tuple[float, float]] = {}

    def bounds(self, homes: Sequence[str], now: float) -> tuple[Floats, Floats]:
        """The most power in W and energy in Wh that is believed. A new home is taken on trust."""
        today = int(now // DAY_S)
        if today - 1 not in self._days:
            self._read_week_before(today)
        bounds = np.array([self._bounds.get(home, (inf, inf)) for home in homes]).reshape(-1, 2)
        return bounds[:, 0], bounds[:, 1]

    def _read_week_before(self, today: int) -> None:
        self._days.pop(today - 2, None)  # Its last readings may have come late.
        week = range(today - HISTORY_DAYS, today)
        self._days = {day: self._days.get(day) or self._read(day) for day in week}
        days = self._days.values()
        covered_s = sum((day.covered_s for day in days), Counter[str]())
        self._bounds = {
            home: (
                max(_LEAST_W, _GROWTH * max(day.peak_w.get(home, 0) for day in days)),
                max(_LEAST_WH, _GROWTH * max(day.imported_wh[home] for day in days)),
            )
            for home, seconds in covered_s.items()
            if seconds >= DAY_S
        }

    def _read(self, number: int) -> _Day:
        day = _Day()
        metered = self._ledger.metered_wh(number * DAY_S, (number + 1) * DAY_S)
        for interval, by_home in metered.items():
            for home, net_wh in by_home.items():
                day.peak_w[home] = max(day.peak_w[home], mean_power_w(net_wh, interval.length_s))
                day.imported_wh[home] += max(net_wh, 0)
                day.covered_s[home] += interval.length_s
        return day
