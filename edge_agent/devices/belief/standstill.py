"""Tells a device that has frozen from one that has nothing new to say.

Both repeat their values. But power that flows has to show in the counter, and a counter that owes
more than its own steps can hide has stopped.
"""

from collections.abc import Hashable

from gridpact.units import energy_wh

LAG_S = 40
"""How old the readings of a slow but healthy device can be."""
_COARSEST_STEP_WH = 100.0
_LEAST_OWED_WH = 25
_LEAST_CAUGHT_UP_WH = 3
# With the power alive, only the counter is in question, and some count whole kWh.
_MOST_OWED_WH = 2200
# Standby, which many devices show and do not count.
_UNCOUNTED_W = 25
# Some counters are refreshed only every few minutes.
_LONGEST_BEAT_S = 300


class Standstill:
    def __init__(self) -> None:
        self.moved_at: float | None = None
        """When any of its measurements last changed."""
        self.doubt: str | None = None
        """Why none of them is believed. It holds until one changes."""
        self.owed_wh = 0.0
        """What its power has come to since its counter last moved."""
        self.has_caught_up = False
        """Its counter has just shown that it had frozen, though too little was owed to tell."""
        self._has_stood_still = False
        """At any time since its counter last moved."""
        self._power_w = 0.0
        self._values: Hashable = None
        self._counted_wh: float | None = None
        self._step_wh = _COARSEST_STEP_WH
        self._read_at = 0.0
        self._rose_at: float | None = None
        self._beat_s: float | None = None
        """The shortest time for which its counter has stood between two rises."""

    @property
    def has_counter_stopped(self) -> bool:
        return bool(self._counted_wh) and self.owed_wh > _MOST_OWED_WH

    def still_s(self, at: float) -> float:
        return 0 if self.moved_at is None else at - self.moved_at

    def take(self, values: Hashable, power_w: float, counted_wh: float | None, at: float) -> None:
        """`counted_wh` is the sum of the counters that `power_w` should move."""
        self.has_caught_up = self._is_catching_up(power_w, counted_wh, at)
        self._power_w = power_w
        self._has_stood_still |= values == self._values
        if self.moved_at is None or values != self._values:
            self.moved_at, self._values, self.doubt = at, values, None
        before_wh, read_at, self._read_at = self._counted_wh, self._read_at, at
        flow_w = abs(power_w) if abs(power_w) > _UNCOUNTED_W else 0
        if counted_wh is not None and before_wh is not None:
            # Its power now says nothing of a long silence.
            self.owed_wh += energy_wh(flow_w, min(at - read_at, _LONGEST_BEAT_S))
        if counted_wh != before_wh:
            if counted_wh and before_wh and counted_wh > before_wh:
                self._step_wh = min(self._step_wh, counted_wh - before_wh)
                self._note_rise(read_at, at)
            self._counted_wh, self.owed_wh, self._has_stood_still = counted_wh, 0, False
        still_s = self.still_s(at)
        if counted_wh and still_s >= _LONGEST_BEAT_S and round(counted_wh) % _COARSEST_STEP_WH:
            # It is not merely slow, and its digits show that its steps are finer than we have seen.
            self._step_wh = min(self._step_wh, _COARSEST_STEP_WH / 10)
        is_owing = energy_wh(flow_w, still_s) > max(2.2 * self._step_wh, _LEAST_OWED_WH)
        if counted_wh and is_owing and still_s >= max(LAG_S, 1.25 * (self._beat_s or 0)):
            self.doubt = "its readings stand still while power flows"

    def _note_rise(self, read_before_at: float, at: float) -> None:
        if self._rose_at is not None:
            beat_s = _LONGEST_BEAT_S if self._beat_s is None else self._beat_s
            self._beat_s = min(beat_s, read_before_at - self._rose_at)
        self._rose_at = at

    def _is_catching_up(self, power_w: float, counted_wh: float | None, at: float) -> bool:
        if not (self._has_stood_still and counted_wh and self._counted_wh) or self.doubt:
            return False
        rise_wh, most_w = counted_wh - self._counted_wh, max(abs(power_w), abs(self._power_w))
        is_overdue = self.owed_wh > 2.2 * self._step_wh or rise_wh > self._step_wh + energy_wh(
            most_w, at - self._read_at
        )
        return is_overdue and rise_wh > _LEAST_CAUGHT_UP_WH
