"""A fully mixed hot-water tank with a modulating heater, solved in closed form."""

import math

from gridpact.units import HOUR_S, energy_wh
from simulators.physics.specs import TankSpec

WATER_J_PER_L_K = 4186
# How far the water cools before the thermostat closes again. Our choice, not a vendor's figure.
HYSTERESIS_K = 1.0


class Tank:
    def __init__(self, spec: TankSpec) -> None:
        self.temperature_c = spec.start_c
        self.thermostat_c = spec.thermostat_c
        self.timeout_s = spec.timeout_s
        self.drawn_wh = 0.0
        self.lost_wh = 0.0
        self._spec = spec
        self._capacity_j_per_k = spec.volume_l * WATER_J_PER_L_K
        self._setpoint_w = 0.0
        self._setpoint_age_s = 0.0
        self._cut_out = False
        self._trip_thermostat()

    @property
    def heater_w(self) -> float:
        return 0.0 if self._cut_out else self._setpoint_w

    def command(self, setpoint_w: float) -> None:
        self._setpoint_w = max(0.0, min(setpoint_w, self._spec.heater_w))
        self._setpoint_age_s = 0.0

    def set_thermostat(self, thermostat_c: float) -> None:
        self.thermostat_c = thermostat_c
        self._trip_thermostat()

    def set_timeout(self, timeout_s: float) -> None:
        self.timeout_s = timeout_s
        self._expire_setpoint()

    def draw(self, wanted_wh: float) -> None:
        """Takes heat for the taps. The tank cannot get colder than the water that refills it."""
        capacity_wh_per_k = self._capacity_j_per_k / HOUR_S
        stored_wh = max(0.0, self.temperature_c - self._spec.cold_c) * capacity_wh_per_k
        taken_wh = min(wanted_wh, stored_wh)
        self.temperature_c -= taken_wh / capacity_wh_per_k
        self.drawn_wh += taken_wh
        self._trip_thermostat()

    def run(self, most_s: float) -> float:
        """Runs for `most_s`, or until the heater's power may change. Returns the time taken."""
        switch_c = self.thermostat_c - HYSTERESIS_K if self._cut_out else self.thermostat_c
        to_switch_s = self._time_to_reach_s(switch_c)
        to_timeout_s = self.timeout_s - self._setpoint_age_s if self._setpoint_w else math.inf
        span_s = min(most_s, to_switch_s, to_timeout_s)

        rise_k = self._rise_k(span_s)
        self.lost_wh += energy_wh(self.heater_w, span_s) - rise_k * self._capacity_j_per_k / HOUR_S
        # Landing on an event exactly keeps rounding from leaving a sliver before it.
        self.temperature_c = switch_c if span_s == to_switch_s else self.temperature_c + rise_k
        self._setpoint_age_s = (
            self.timeout_s if span_s == to_timeout_s else self._setpoint_age_s + span_s
        )
        self._trip_thermostat()
        self._expire_setpoint()
        return span_s

    def _trip_thermostat(self) -> None:
        if self.temperature_c >= self.thermostat_c:
            self._cut_out = True
        elif self.temperature_c <= self.thermostat_c - HYSTERESIS_K:
            self._cut_out = False

    def _expire_setpoint(self) -> None:
        if self._setpoint_age_s >= self.timeout_s:
            self._setpoint_w = 0.0

    def _net_heating_w(self, at_c: float) -> float:
        return self.heater_w - self._spec.loss_w_per_k * (at_c - self._spec.room_c)

    def _rise_k(self, span_s: float) -> float:
        net_w, loss_w_per_k = self._net_heating_w(self.temperature_c), self._spec.loss_w_per_k
        if not loss_w_per_k:
            return net_w * span_s / self._capacity_j_per_k
        return -net_w / loss_w_per_k * math.expm1(-span_s * loss_w_per_k / self._capacity_j_per_k)

    def _time_to_reach_s(self, target_c: float) -> float:
        gap_k = target_c - self.temperature_c
        net_at_target_w, loss_w_per_k = self._net_heating_w(target_c), self._spec.loss_w_per_k
        if gap_k * net_at_target_w <= 0:
            return math.inf
        if not loss_w_per_k:
            return self._capacity_j_per_k * gap_k / net_at_target_w
        time_constant_s = self._capacity_j_per_k / loss_w_per_k
        return time_constant_s * math.log1p(loss_w_per_k * gap_k / net_at_target_w)
