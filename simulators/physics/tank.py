"""A fully mixed hot-water tank with a modulating or switched element, solved in closed form."""

import math

from gridpact.units import HOUR_S
from simulators.physics.relay import Relay
from simulators.physics.specs import TankSpec

WATER_J_PER_L_K = 4186
# How far past its set point the backup thermostat heats. Our choice, not a vendor's figure.
_BACKUP_RISE_K = 3.0


class Tank:
    def __init__(self, spec: TankSpec, relay: Relay | None = None) -> None:
        self.temperature_c = spec.start_c
        self.thermostat_c = spec.thermostat_c
        self.timeout_s = spec.timeout_s
        self.drawn_wh = 0.0
        self.lost_wh = 0.0
        self.heated_wh = 0.0
        self.draws = self.cold_draws = 0
        self.on_backup = False
        self._spec = spec
        self._relay = relay
        self._capacity_j_per_k = spec.volume_l * WATER_J_PER_L_K
        self._setpoint_w = 0.0
        self._setpoint_age_s = 0.0
        self._cut_out = False
        self._next_events = (math.inf, 0.0, math.inf)
        self._trip_thermostat()

    @property
    def heater_w(self) -> float:
        if self._cut_out:
            return 0.0
        if self.on_backup or (self._relay and self._relay.closed):
            return self._spec.heater_w
        return self._setpoint_w

    @property
    def sensor_c(self) -> float:
        return self.temperature_c

    @property
    def outlet_c(self) -> float:
        return self.temperature_c

    def command(self, setpoint_w: float) -> None:
        self._setpoint_w = min(setpoint_w, self._spec.heater_w) if setpoint_w > 0 else 0.0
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
        if wanted_wh:
            self.draws += 1
            self.cold_draws += self.temperature_c < self._spec.comfort_c
        self._trip_thermostat()

    def steady_s(self) -> float:
        """How long the heater's power stays as it is, if nothing outside the tank changes."""
        to_switch_s, switch_c = self._next_switch()
        to_timeout_s = math.inf
        if self._setpoint_w and self.timeout_s:
            to_timeout_s = self.timeout_s - self._setpoint_age_s
        self._next_events = to_switch_s, switch_c, to_timeout_s
        return to_switch_s if to_switch_s < to_timeout_s else to_timeout_s

    def run(self, span_s: float) -> None:
        """Follows a call of `steady_s`, and runs for no longer than that."""
        heater_w, to_timeout_s = self.heater_w, self._next_events[2]
        self.heated_wh += heater_w * span_s / HOUR_S
        self._warm(heater_w, span_s)
        self._setpoint_age_s = (
            self.timeout_s if span_s == to_timeout_s else self._setpoint_age_s + span_s
        )
        self._trip_thermostat()
        self._expire_setpoint()

    @property
    def _at_thermostat_c(self) -> float:
        return self.temperature_c

    @property
    def _backup_off_c(self) -> float:
        return (self._spec.backup_c or 0) + _BACKUP_RISE_K

    def _warm(self, heater_w: float, span_s: float) -> None:
        to_switch_s, switch_c, _ = self._next_events
        rise_k = self._rise_k(heater_w, span_s)
        self.lost_wh += heater_w * span_s / HOUR_S - rise_k * self._capacity_j_per_k / HOUR_S
        # Landing on an event exactly keeps rounding from leaving a sliver before it.
        self.temperature_c = switch_c if span_s == to_switch_s else self.temperature_c + rise_k

    def _next_switch(self) -> tuple[float, float]:
        """When either thermostat switches next, and at what temperature."""
        switch_c = self.thermostat_c - self._spec.hysteresis_k * self._cut_out
        switch = self._time_to_reach_s(switch_c), switch_c
        if self._spec.backup_c is None:
            return switch
        backup_c = self._backup_off_c if self.on_backup else self._spec.backup_c
        return min(switch, (self._time_to_reach_s(backup_c), backup_c))

    def _trip_thermostat(self) -> None:
        water_c = self._at_thermostat_c
        if water_c >= self.thermostat_c:
            self._cut_out = True
        elif water_c <= self.thermostat_c - self._spec.hysteresis_k:
            self._cut_out = False
        if (backup_c := self._spec.backup_c) is not None:
            if water_c <= backup_c:
                self.on_backup = True
            elif water_c >= self._backup_off_c:
                self.on_backup = False

    def _expire_setpoint(self) -> None:
        if self._setpoint_age_s >= self.timeout_s > 0:
            self._setpoint_w = 0.0

    def _rise_k(self, heater_w: float, span_s: float) -> float:
        loss_w_per_k = self._spec.loss_w_per_k
        net_w = heater_w - loss_w_per_k * (self.temperature_c - self._spec.room_c)
        if not loss_w_per_k:
            return net_w * span_s / self._capacity_j_per_k
        return -net_w / loss_w_per_k * math.expm1(-span_s * loss_w_per_k / self._capacity_j_per_k)

    def _time_to_reach_s(self, target_c: float) -> float:
        gap_k, loss_w_per_k = target_c - self.temperature_c, self._spec.loss_w_per_k
        net_at_target_w = self.heater_w - loss_w_per_k * (target_c - self._spec.room_c)
        if gap_k * net_at_target_w <= 0:
            return math.inf
        if not loss_w_per_k:
            return self._capacity_j_per_k * gap_k / net_at_target_w
        time_constant_s = self._capacity_j_per_k / loss_w_per_k
        return time_constant_s * math.log1p(loss_w_per_k * gap_k / net_at_target_w)
