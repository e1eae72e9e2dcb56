"""Turns a device's energy counter, glitches and all, into a total that only rises."""

from typing import NamedTuple

from gridpact.units import energy_wh

# Counters move in steps of up to 0.1 kWh, and some slip back by one.
_RESOLUTION_WH = 101
_READS_TO_CONFIRM = 4


class _Reading(NamedTuple):
    wh: float
    at: float


class EnergyCounter:
    def __init__(self, most_w: float) -> None:
        self.total_wh = 0.0
        self.resets = 0
        self._most_w = most_w
        self._last: _Reading | None = None
        self._doubted: list[_Reading] = []

    @property
    def baseline_wh(self) -> float | None:
        """The device's count at our `total_wh`."""
        return self._last.wh if self._last else None

    def update(self, wh: float, at: float, *, may_be_new: bool = True) -> bool:
        """Whether the reading is believed. `at` is on the monotonic clock."""
        reading = _Reading(wh, at)
        if self._last and not self._follows(self._last, reading):
            if self._doubted and not self._follows(self._doubted[-1], reading):
                self._doubted.clear()
            self._doubted.append(reading)
            del self._doubted[1:-_READS_TO_CONFIRM]
            if len(self._doubted) < _READS_TO_CONFIRM or not may_be_new:
                return False
            # The counter has wrapped, or the device has been replaced.
            self._last = self._doubted[0]
            self.resets += 1
        last_wh = self._last.wh if self._last else wh
        self.total_wh += max(wh - last_wh, 0)
        # A counter that stands still may catch up, so the time allowed runs from its last move.
        if not self._last or wh > last_wh:
            self._last = reading
        self._doubted.clear()
        return True

    def _follows(self, earlier: _Reading, later: _Reading) -> bool:
        most_wh = energy_wh(self._most_w, later.at - earlier.at)
        return -_RESOLUTION_WH <= later.wh - earlier.wh <= most_wh + _RESOLUTION_WH
