"""A home battery. It keeps the meter at zero unless it is forced. Charging is positive."""

import math

from gridpact.units import HOUR_S, energy_wh
from simulators.physics.held import Held
from simulators.physics.specs import BatterySpec
from simulators.physics.taper import taper


class Battery:
    def __init__(self, spec: BatterySpec) -> None:
        self.spec = spec
        self.stored_wh = spec.capacity_wh * spec.start_pct / 100
        self.forced_w: Held[float | None] = Held(None)
        self.most_charge_w = self.most_discharge_w = spec.power_w
        self.least_pct, self.most_pct = spec.least_pct, 100.0
        self.power_w = 0.0
        self.charged_wh = 0.0
        self.discharged_wh = 0.0

    @property
    def soc_pct(self) -> float:
        return 100 * self.stored_wh / self.spec.capacity_wh

    def balance(self, surplus_w: float) -> None:
        wanted_w = surplus_w if self.forced_w.value is None else self.forced_w.value
        if wanted_w > 0 and self.stored_wh < self._full_wh:
            self.power_w = min(wanted_w, self.most_charge_w, self.spec.power_w * self._taper()[0])
        elif wanted_w < 0 and self.stored_wh > self._empty_wh:
            self.power_w = -min(-wanted_w, self.most_discharge_w, self.spec.power_w)
        else:
            self.power_w = 0.0

    def steady_s(self) -> float:
        return min(self.forced_w.left_s, self._to_end_s())

    def run(self, span_s: float) -> None:
        if span_s >= self._to_end_s():
            self.stored_wh = self._end_wh
        else:
            self.stored_wh += energy_wh(self._storing_w, span_s)
        if self.power_w > 0:
            self.charged_wh += energy_wh(self.power_w, span_s)
        else:
            self.discharged_wh -= energy_wh(self.power_w, span_s)
        self.forced_w.run(span_s)

    @property
    def _full_wh(self) -> float:
        return self.spec.capacity_wh * self.most_pct / 100

    @property
    def _empty_wh(self) -> float:
        return self.spec.capacity_wh * self.least_pct / 100

    @property
    def _end_wh(self) -> float:
        return min(self._full_wh, self._taper()[1]) if self.power_w > 0 else self._empty_wh

    def _taper(self) -> tuple[float, float]:
        """The share of its power that it takes, and the stored energy at which that ends."""
        capacity_wh = self.spec.capacity_wh
        taper_wh = capacity_wh * (1 - self.spec.taper_pct / 100)
        share, room_wh = taper(capacity_wh - self.stored_wh, taper_wh)
        return share, capacity_wh - room_wh

    @property
    def _storing_w(self) -> float:
        efficiency = self.spec.efficiency
        return self.power_w * efficiency if self.power_w > 0 else self.power_w / efficiency

    def _to_end_s(self) -> float:
        if not self.power_w:
            return math.inf
        return (self._end_wh - self.stored_wh) * HOUR_S / self._storing_w
