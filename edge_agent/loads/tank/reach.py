"""How hot a tank really gets before a thermostat of its own, or a fault, stops the heating."""

from math import exp, inf

from edge_agent.loads.outputs import Output, RelayOutput
from gridpact.units import DAY_S, HOUR_S, energy_wh

_REFUSAL_S = 300
_REST_S = 2 * HOUR_S
# A thermostat closes again a few degrees lower.
_COOLED_K = 2
_RISE_K = 0.3
# A sensor's last digit flickers, which must not pass for a rise.
_SMOOTHING_S = 60
_TELLING_HEAT_K = 1.5
_LEAST_TELLING_S = 600
_PASSED_K = 1
# No thermostat is set this low.
_LEAST_REACH_C = 35
_TAKES_NOTHING = "the heater takes no power; look at its fuse, its cut-out and where the sensor is"


class Reach:
    def __init__(
        self, output: Output, wh_per_k: float, reach_c: float | None, *, is_layered: bool
    ) -> None:
        self.reach_c = reach_c
        self.refused_at_c: float | None = None
        """Set while it is known to take nothing, so that nothing is bid for it."""
        self._output = output
        self._wh_per_k = wh_per_k
        self._is_layered = is_layered
        self._since_refusal_s = 0.0
        self._heated_to_c: float | None = None
        self._heated_from_c = inf
        self._smooth_c: float | None = None
        self._is_stuck_off = self._is_confirmed = False
        self._hottest: tuple[float, float] = (0, 0)
        """The highest reading of the past two days, and its age."""
        self._lowest_c: float | None = None
        self._unrisen_s = 0.0
        self._was_metered: bool | None = None

    @property
    def failure(self) -> str | None:
        """Why it takes nothing, if that cannot be a thermostat."""
        if self.refused_at_c is None:
            return None
        if self._is_stuck_off:
            return "its relay does not switch on"
        return _TAKES_NOTHING if self.refused_at_c < _LEAST_REACH_C else None

    def is_worth_a_try(self, reading_c: float) -> bool:
        """Soon, in case a passing fault stopped it. Then once a day, in case somebody has turned
        the thermostat up."""
        is_near = self.reach_c is not None and reading_c >= self.reach_c - _COOLED_K
        return is_near and self._since_refusal_s >= (DAY_S if self._is_confirmed else _REST_S)

    def try_again(self) -> None:
        self.refused_at_c, self._output.uptake.refused_s = None, 0

    def take(self, reading_c: float, elapsed_s: float) -> None:
        output, (hottest_c, age_s) = self._output, self._hottest
        is_new_high = reading_c >= hottest_c or age_s > 2 * DAY_S
        self._hottest = (reading_c, 0) if is_new_high else (hottest_c, age_s + elapsed_s)
        self._since_refusal_s += elapsed_s
        before_c = reading_c if self._smooth_c is None else self._smooth_c
        self._smooth_c = reading_c + (before_c - reading_c) * exp(-elapsed_s / _SMOOTHING_S)
        if isinstance(output, RelayOutput):
            self._vouch(output, self._smooth_c, elapsed_s)
        if output.uptake.settled_w:
            # A relay counts as drawing until the signs are against it, so only a rise is proof.
            self._heated_from_c, self.refused_at_c = min(self._heated_from_c, self._smooth_c), None
            if self._smooth_c >= self._heated_from_c + _RISE_K:
                self._heated_to_c, self._heated_from_c = reading_c, self._smooth_c
            if self.reach_c is not None and reading_c > self.reach_c + _PASSED_K:
                self.reach_c = None
        elif not output.commanded_w:
            self._heated_to_c, self._heated_from_c = None, inf
        if self.refused_at_c is None and output.uptake.refused_s >= _REFUSAL_S:
            self.refused_at_c, self._since_refusal_s = reading_c, 0
            # A thermostat that was open from the start may have opened at a higher temperature.
            known_c = self._heated_to_c or max(self._hottest[0], self.reach_c or 0)
            self._is_stuck_off = isinstance(output, RelayOutput) and output.is_stuck_off
            if not self.failure:
                self._is_confirmed = self.reach_c is not None
                self.reach_c = max(known_c, reading_c)
        elif self.refused_at_c is not None and not (self.failure and output.commanded_w):
            has_cooled = reading_c <= self.refused_at_c - _COOLED_K
            if has_cooled or self._since_refusal_s >= _REST_S:
                self.try_again()

    def _vouch(self, output: RelayOutput, reading_c: float, elapsed_s: float) -> None:
        """Water that warms is being heated. Water that does not is not, unless the meter says so
        or the sensor may be too high to show it."""
        if not output.commanded_w:
            output.is_seen_drawing, self._lowest_c, self._unrisen_s = None, None, 0
            return
        lowest_c = reading_c if self._lowest_c is None else self._lowest_c
        telling_s = _TELLING_HEAT_K * self._wh_per_k / energy_wh(output.rated_w, 1)
        self._unrisen_s += elapsed_s
        if output.is_metered != self._was_metered:
            output.is_seen_drawing, lowest_c, self._unrisen_s = None, reading_c, 0
        elif reading_c >= lowest_c + _RISE_K:
            output.is_seen_drawing, lowest_c, self._unrisen_s = True, reading_c, 0
        elif reading_c < lowest_c - _RISE_K:
            # A draw hides the heating.
            lowest_c, self._unrisen_s = reading_c, 0
        elif self._unrisen_s >= max(telling_s, _LEAST_TELLING_S):
            cannot_tell = output.is_metered is not None or self._is_layered
            output.is_seen_drawing = None if cannot_tell else False
        self._lowest_c, self._was_metered = lowest_c, output.is_metered
