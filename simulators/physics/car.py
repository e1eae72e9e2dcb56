"""A car at its charger. It takes the current on offer until it is full."""

import math
from collections.abc import Callable

from gridpact.units import HOUR_S, energy_wh
from simulators.physics.held import Held
from simulators.physics.specs import VOLTAGE_V, CarSpec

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
        self.on_plug: Callable[[], None] = lambda: None

    @property
    def phases(self) -> int:
        return min(self.spec.phases, self.offered_phases)

    @property
    def wants_charge(self) -> bool:
        return self.plugged and self.room_wh > 0

    @property
    def current_a(self) -> float:
        offer_a = self.offer_a.value
        return min(offer_a, self.spec.most_a) if offer_a >= LEAST_A and self.wants_charge else 0.0

    @property
    def currents_a(self) -> list[float]:
        return [self.current_a * (phase < self.phases) for phase in range(3)]

    @property
    def power_w(self) -> float:
        current_a = self.current_a
        return current_a * VOLTAGE_V * self.phases if current_a else 0.0

    def plug(self, room_wh: float) -> None:
        self.on_plug()
        self.plugged, self.room_wh, self.session_wh, self.away_s = True, room_wh, 0.0, 0.0

    def unplug(self) -> None:
        if self.plugged:
            self.left_short_wh.append(self.room_wh)
        self.plugged = False

    def steady_s(self) -> float:
        return min(self.offer_a.left_s, self._to_full_s())

    def run(self, span_s: float) -> None:
        full = span_s >= self._to_full_s()
        taken_wh = self.room_wh if full else energy_wh(self.power_w, span_s)
        self.room_wh -= taken_wh
        self.session_wh += taken_wh
        self.delivered_wh += taken_wh
        if not self.plugged:
            self.away_s += span_s
        self.offer_a.run(span_s)

    def _to_full_s(self) -> float:
        power_w = self.power_w
        return self.room_wh * HOUR_S / power_w if power_w else math.inf
