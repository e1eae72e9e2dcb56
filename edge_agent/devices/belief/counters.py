"""Turns a device's energy counter, glitches and all, into a total that only rises."""

from gridpact.units import HOUR_S

# Counters move in steps of up to 0.1 kWh, and some slip back by one.
_RESOLUTION_WH = 101
_READS_TO_CONFIRM = 4


class EnergyCounter:
    def __init__(self, most_w: float) -> None:
        self.total_wh = 0.0
        self.baseline_wh: float | None = None
        """The device's count at our `total_wh`."""
        self.resets = 0
        self._most_w = most_w
        self._moved_at = 0.0
        self._doubted: list[tuple[float, float]] = []

    def update(self, wh: float, at: float, *, may_be_new: bool = True) -> bool:
        """Whether the reading is believed. `at` is on the monotonic clock."""
        if self.baseline_wh is None:
            self.baseline_wh, self._moved_at = wh, at
        elif not self._is_possible(wh - self.baseline_wh, at - self._moved_at):
            self._doubt(wh, at)
            if len(self._doubted) < _READS_TO_CONFIRM or not may_be_new:
                return False
            # The counter has wrapped, or the device has been replaced.
            self.baseline_wh, self._moved_at = self._doubted[0]
            self.resets += 1
        # A counter that stands still may catch up, so the time allowed runs from its last move.
        if wh > self.baseline_wh:
            self.total_wh += wh - self.baseline_wh
            self.baseline_wh, self._moved_at = wh, at
        if self._doubted:
            self._doubted.clear()
        return True

    def _doubt(self, wh: float, at: float) -> None:
        """Keeps the first and the latest of a run of readings that agree with each other."""
        doubted = self._doubted
        if doubted and not self._is_possible(wh - doubted[-1][0], at - doubted[-1][1]):
            doubted.clear()
        doubted.append((wh, at))
        del doubted[1:-_READS_TO_CONFIRM]

    def _is_possible(self, rise_wh: float, span_s: float) -> bool:
        return -_RESOLUTION_WH <= rise_wh <= self._most_w * span_s / HOUR_S + _RESOLUTION_WH


class ShownCounter:
    """A counter for people and dashboards, to which any fall is a new meter and any rise is use.

    So it goes on from the first count that is not zero, and only rises.
    """

    def __init__(self, most_w: float) -> None:
        self._counter = EnergyCounter(most_w)
        self._first_wh: float | None = None

    @property
    def value(self) -> float | None:
        return None if self._first_wh is None else self._first_wh + self._counter.total_wh

    def take(self, claim: float | None, at: float) -> None:
        if claim is not None and claim > 0 and self._counter.update(claim, at):
            self._first_wh = self._first_wh or claim
