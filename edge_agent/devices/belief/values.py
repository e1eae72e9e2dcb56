"""Judges one quantity by itself: what it can be, and how fast it can get there."""

from math import inf

from gridpact.units import HOUR_S

# A lone spike is passed over in silence, and the value before it stands in.
_SPIKES = 2
# A DS18B20 holds this from power-up until its first measurement.
_POWER_UP_C = 85.0
_NEAR_POWER_UP_K = 2.0
# Any warm tank cools faster than this.
_LEAST_COOLING_K_PER_S = 0.05 / HOUR_S
_WARM_C = 40
_TELLING_HEAT_K = 3
# Heat that only makes up for some hours' losses moves a sensor no more than jitter does.
_HELD_K = 1


class Bounded:
    def __init__(self, least: float, most: float, shown: str) -> None:
        """`shown` formats a value for the household."""
        self.value: float | None = None
        self.doubt: str | None = None
        self._least, self._most, self._shown = least, most, shown
        self._refused = 0

    def take(self, claim: float | None, at: float) -> None:
        if claim is None or not (objection := self._objection(claim, at)):
            self.value, self.doubt, self._refused = claim, None, 0
            return
        self._refused += 1
        if self._refused > self._spikes or self.value is None:
            self.value, self.doubt = None, f"it reads {self._shown.format(claim)}, {objection}"

    _spikes = _SPIKES

    def _objection(self, claim: float, at: float) -> str | None:
        return None if self._least <= claim <= self._most else "which cannot be true"


class Gradual(Bounded):
    """A quantity that takes time to change. A jump counts once the value has moved on from it in
    an ordinary step, as a live sensor's does, or has lasted long."""

    slack: float
    rise_per_s: float
    fall_per_s: float
    lasting_s: float
    jitter = 0.0
    """A smaller move is no sign of life."""

    def __init__(self, least: float, most: float, shown: str) -> None:
        super().__init__(least, most, shown)
        self._before_jump: float | None = None
        self._jumped_at, self._jumped_to = inf, 0.0
        self._last: tuple[float, float] | None = None

    def _objection(self, claim: float, at: float) -> str | None:
        if objection := super()._objection(claim, at):
            return objection
        (last, last_at), self._last = self._last or (claim, at), (claim, at)
        before = last if self._before_jump is None else self._before_jump
        if self._is_reachable(before, claim, at - last_at):
            self._before_jump, self._jumped_at = None, inf
            return None
        if not self._is_reachable(last, claim, at - last_at):
            self._before_jump, self._jumped_at, self._jumped_to = before, at, claim
        elif abs(claim - self._jumped_to) > self.jitter:
            self._before_jump, self._jumped_at = None, inf
            return None
        if at - self._jumped_at >= self.lasting_s:
            return None
        return f"too soon after {self._shown.format(before)}"

    def _is_reachable(self, start: float, end: float, span_s: float) -> bool:
        rate = self.rise_per_s if end > start else self.fall_per_s
        return abs(end - start) <= self.slack + rate * span_s


class StateOfCharge(Gradual):
    """No home battery fills in less than half an hour, but each corrects its count at times."""

    slack = 10
    rise_per_s = fall_per_s = 200 / HOUR_S
    lasting_s = 300

    def __init__(self) -> None:
        super().__init__(0, 100.5, "{:.0f}%")


class WaterTemperature(Gradual):
    """Cold water from a running tap passes a sensor far faster than any heater warms it."""

    slack = 10
    rise_per_s = 0.2
    fall_per_s = 1
    lasting_s = 900
    jitter = 0.45
    _spikes = 0

    def __init__(self) -> None:
        super().__init__(1, 100, "{:.1f} °C")
        self._unshown_k = self._unmoved_k = 0.0
        """The heat since it last moved by more than jitter, and since it last moved at all."""
        self._shown_c = -inf
        self._is_unmoved = False
        self._still: tuple[float, float] | None = None
        self._resolution_k = 1.0

    @property
    def most_c(self) -> float | None:
        """How hot the water is if the sensor has stuck: heat since its last move is added."""
        if self.value is None:
            return None
        jittering_c = max(self._shown_c - _HELD_K, self._before_jump or 0) + self._unshown_k
        return max(self.value + self._unmoved_k, jittering_c)

    def note_heat(self, rise_k: float) -> None:
        """What went in before the latest reading."""
        self._unshown_k += rise_k
        if self._is_unmoved:
            self._unmoved_k += rise_k

    def _objection(self, claim: float, at: float) -> str | None:
        is_near = self._last is not None and abs(claim - self._last[0]) <= _NEAR_POWER_UP_K
        if abs(claim - _POWER_UP_C) < 0.001 and not is_near:
            return "as a sensor does that has just had power"
        return super()._objection(claim, at) or self._standstill(claim, at)

    def _standstill(self, claim: float, at: float) -> str | None:
        if abs(claim - self._shown_c) > self.jitter:
            self._shown_c, self._unshown_k = claim, 0
        self._is_unmoved = self._still is not None and claim == self._still[0]
        if self._still is None or not self._is_unmoved:
            self._still, self._unmoved_k = (claim, at), 0
            if claim % self._resolution_k:
                self._resolution_k = 0.1 if claim % 0.5 else 0.5
        still_s, to_cool_s = at - self._still[1], self._resolution_k / _LEAST_COOLING_K_PER_S
        if self._unmoved_k > _TELLING_HEAT_K and still_s > to_cool_s:
            return "and has not moved, though the water was heated"
        # A thermostat of the tank's own can hold it steady for a while.
        if claim > _WARM_C and still_s > 3 * to_cool_s:
            return f"and has not moved for over {3 * to_cool_s / HOUR_S:.0f} hours"
        return None
