"""A car at its charger. It takes the current on offer until it is full, if it is willing."""

import math
from collections.abc import Callable

from gridpact.units import HOUR_S, energy_wh
from simulators.physics.held import Held
from simulators.physics.specs import VOLTAGE_V, CarSpec
from simulators.physics.taper import taper

LEAST_A = 6


class Car:
    def __init__(self, spec: CarSpec) -> None:
        self.spec = spec
        self.offer_a = Held(0.0)
        self.offered_phases = 3
        self.plugged = False
        self.room_wh = 0.0
        self.away_s = 0.0
        self.session_wh = 0.0
        self.delivered_wh = 0.0
        self.left_short_wh: list[float] = []  # the room still empty at each departure
        self.starts = self.interruptions = 0  # in this stay
        self.on_plug: Callable[[], None] = lambda: None
        self._asleep = Held(False)
        self._was_charging = False

    @property
    def phases(self) -> int:
        return min(self.spec.phases, self.offered_phases)

    @property
    def is_asleep(self) -> bool:
        return self._asleep.value

    @property
    def has_given_up(self) -> bool:
        return self.interruptions >= (self.spec.gives_up_after or math.inf)

    @property
    def wants_charge(self) -> bool:
        return self.plugged and self.room_wh > 0 and not (self.is_asleep or self.has_given_up)

    @property
    def current_a(self) -> float:
        offer_a = self.offer_a.value
        if offer_a < LEAST_A or not self.wants_charge:
            return 0.0
        return min(offer_a, self.spec.most_a * taper(self.room_wh, self.spec.taper_wh)[0])

    @property
    def currents_a(self) -> list[float]:
        return [self.current_a * (phase < self.phases) for phase in range(3)]

    @property
    def power_w(self) -> float:
        current_a = self.current_a
        return current_a * VOLTAGE_V * self.phases if current_a else 0.0

    def plug(self, room_wh: float, sleeps_s: float = 0) -> None:
        self.on_plug()
        self.plugged, self.room_wh, self.session_wh, self.away_s = True, room_wh, 0.0, 0.0
        self.starts, self.interruptions, self._was_charging = 0, 0, False
        self.sleep(sleeps_s)

    def sleep(self, for_s: float) -> None:
        """It takes nothing meanwhile, whatever is on offer. 0 wakes it."""
        self._asleep.hold(for_s > 0, for_s or math.inf, then=False)

    def unplug(self) -> None:
        if self.plugged:
            self.left_short_wh.append(self.room_wh)
        self.plugged = False

    def steady_s(self) -> float:
        return min(self.offer_a.left_s, self._asleep.left_s, self._to_step()[0])

    def run(self, span_s: float) -> None:
        power_w, (to_step_s, to_step_wh) = self.power_w, self._to_step()
        taken_wh = to_step_wh if span_s >= to_step_s else energy_wh(power_w, span_s)
        if (power_w > 0) != self._was_charging:
            self._was_charging = power_w > 0
            self.starts += self._was_charging
            self.interruptions += not self._was_charging and self.wants_charge
        self.room_wh -= taken_wh
        self.session_wh += taken_wh
        self.delivered_wh += taken_wh
        if not self.plugged:
            self.away_s += span_s
        self.offer_a.run(span_s)
        self._asleep.run(span_s)

    def _to_step(self) -> tuple[float, float]:
        """The time and the energy until it is full, or its taper takes a step."""
        if not (power_w := self.power_w):
            return math.inf, 0.0
        left_wh = self.room_wh - taper(self.room_wh, self.spec.taper_wh)[1]
        return left_wh * HOUR_S / power_w, left_wh
