"""Offers a current, and learns what the car makes of it."""

from math import ceil, floor, inf
from statistics import median_high
from typing import NamedTuple

from edge_agent.devices.roles import LEAST_CURRENT_A, MAINS_V, Charger
from edge_agent.loads.car.settings import CarSettings
from edge_agent.loads.outputs import Bursts, Pacing
from edge_agent.loads.uptake import Uptake

DRAWING_W = 200
"""Less only keeps a car's electronics awake."""
_LEAST_W_PER_A = 0.85 * MAINS_V
_MOST_W_PER_A = 3.3 * MAINS_V
_STEADY = 1.15
# A car may stay this far under an offer and still be following it.
_FOLLOWING = 0.93
_FOLLOWING_A = 1.5
# A car is judged by this much of its drawing, and not while that still rises.
_JUDGED_S = 60
_RISING = 1.05
_MOST_V = 1.15 * MAINS_V


class _Draw(NamedTuple):
    at: float
    power_w: float
    w_per_a: float


class ChargerOutput(Bursts):
    """Powers count by the watts per ampere of this car, or until those are known of the last."""

    def __init__(
        self, charger: Charger, settings: CarSettings, pacing: Pacing, w_per_a: float | None
    ) -> None:
        super().__init__(0, 0, settings.phases, pacing)
        self.uptake = Uptake(DRAWING_W)
        self.is_measured = self.is_tapering = False
        self.interruptions = 0
        self.is_last_start = False
        self._was_drawing = self._has_dropped = False
        self._charger = charger
        self._most_a = settings.most_a
        self._offered_a = self._drawing_s = 0.0
        self._draws: list[_Draw] = []
        self.w_per_a = w_per_a or MAINS_V * settings.phases
        self._rescale(self.w_per_a)

    @property
    def power_w(self) -> float | None:
        return self._charger.power_w

    @property
    def is_drawing(self) -> bool:
        return (self.power_w or 0) >= DRAWING_W

    @property
    def interruptions_by_a_restart(self) -> int:
        """A gateway that dies interrupts a running charge, and cannot count that."""
        return self.interruptions + bool(self._offered_a and self.is_drawing)

    @property
    def slowest_w(self) -> float:
        """What a car that has not been measured yet may turn out to take."""
        return min(self.able_w, self._most_a * MAINS_V, self.phase_room_w)

    def meet_another_car(self) -> None:
        self.is_measured, self.takes_w, self.interruptions = False, inf, 0
        self.is_tapering, self.uptake.refused_s = False, 0
        self._was_drawing = self._has_dropped = False

    def update(self, elapsed_s: float) -> None:
        super().update(elapsed_s)
        uptake = self.uptake
        self._note_draw(elapsed_s)
        self._note_drop()
        if not (settled_w := uptake.settled_w) or self._drawing_s < _JUDGED_S:
            return
        if self._draws[-1].power_w > _RISING * self._draws[0].power_w:
            self.takes_w = max(self.takes_w, 1.1 * settled_w)
            return
        if uptake.most_offer_w <= _STEADY * uptake.least_offer_w:
            seen = median_high(each.w_per_a for each in self._draws)
            seen = min(max(seen, _LEAST_W_PER_A), _MOST_W_PER_A)
            # A taper, or a limit of the car's own, can only make it look lower than it is.
            is_other = abs(seen / self.w_per_a - 1) > 0.02
            if is_other and (seen > self.w_per_a or not self.is_measured):
                self.is_measured = True
                self._rescale(seen)
                return
            self.is_measured = True
        offer_w = uptake.least_offer_w
        following_w = min(_FOLLOWING * offer_w, offer_w - _FOLLOWING_A * self.w_per_a)
        if self.is_measured and settled_w < following_w:
            self.is_tapering |= settled_w < _FOLLOWING * self.takes_w < self.rated_w
            self.takes_w = settled_w
        else:
            # One that takes all that it is offered may take more.
            self.takes_w = max(self.takes_w, 1.1 * settled_w)

    def _note_drop(self) -> None:
        """A charge that stops under our offer, and then goes on, was interrupted by the charger."""
        is_drawing = self.is_drawing and bool(self._offered_a)
        if self.power_w is None:
            return
        if is_drawing:
            self.interruptions += self._has_dropped
            self._has_dropped = False
        self._has_dropped |= self._was_drawing and not is_drawing and bool(self._offered_a)
        self._was_drawing = is_drawing

    def _note_draw(self, elapsed_s: float) -> None:
        power_w, offer_w = self.power_w or 0, self.uptake.most_offer_w
        if not (self.is_drawing and self._offered_a):
            self._drawing_s, self._draws = 0, []
            return
        self._drawing_s = at = self._drawing_s + elapsed_s
        self._draws = [each for each in self._draws if each.at > at - _JUDGED_S]
        self._draws.append(_Draw(at, power_w, self.w_per_a * power_w / offer_w))

    def _offered_w(self) -> float:
        return self._offered_a * self.w_per_a

    def _rescale(self, w_per_a: float) -> None:
        self.uptake.rescale(w_per_a / self.w_per_a)
        self.commanded_w *= w_per_a / self.w_per_a
        self.w_per_a = w_per_a
        self.least_w, self.rated_w = LEAST_CURRENT_A * w_per_a, self._most_a * w_per_a
        self.phases = min(ceil(w_per_a / _MOST_V), 3)

    def _placed_s(self, run_s: float, left_s: float, length_s: float, was_on: bool) -> float:
        """One burst, which joins on to the last interval's if that still runs. The last start of
        a stay joins on to the next interval's."""
        stagger = 1 if self.is_last_start else self._pacing.stagger
        is_time = length_s - left_s + self._pacing.period_s > stagger * (length_s - run_s)
        return run_s if was_on or is_time else 0

    async def _send(self, power_w: float) -> None:
        current_a = floor(power_w / self.w_per_a * 10 + 1e-6) / 10
        self.interruptions += bool(self._offered_a and not current_a and self.is_drawing)
        self._offered_a = current_a
        await self._charger.set_current(current_a)
