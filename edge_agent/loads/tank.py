"""A hot-water tank that has to reach its target temperature by each of its ready-by times."""

from datetime import datetime
from zoneinfo import ZoneInfo

from edge_agent.devices.roles import Heater, Thermometer
from edge_agent.loads.disinfection import Disinfection
from edge_agent.loads.load import FlexibleLoad, Limits, Memory
from edge_agent.loads.needs import Need
from edge_agent.loads.outputs import Output
from edge_agent.loads.schedule import window_around
from edge_agent.loads.settings import MARGIN_K, TankSettings
from gridpact.units import HOUR_S, WH_PER_KWH, energy_wh, mean_power_w

_WATER_WH_PER_L_K = 1.163
# Percent of a day's heat that leaves in each local hour, through the taps and the insulation.
_USE_PERCENT = (1, 1, 1, 1, 1, 1, 9, 14, 9, 3, 2, 2, 3, 2, 2, 2, 2, 3, 7, 10, 10, 9, 4, 1)


class Tank(FlexibleLoad):
    """`heater` is None on a relay. The temperature is the heater's unless a sensor is given."""

    def __init__(
        self,
        settings: TankSettings,
        output: Output,
        *,
        heater: Heater | None,
        sensor: Heater | Thermometer,
        zone: ZoneInfo,
        period_s: float,
        memory: Memory,
    ) -> None:
        super().__init__(settings.name, output, period_s)
        self._settings = settings
        self._heater = heater
        self._sensor = sensor
        self._zone = zone
        self._wh_per_k = settings.volume_l * _WATER_WH_PER_L_K
        self._disinfection = Disinfection(settings, memory.get("disinfection_due"))
        self._forced_to_c: float | None = None

    @property
    def temperature_c(self) -> float | None:
        return None if self._heater and self._heater.has_fault else self._sensor.temperature_c

    @property
    def memory(self) -> Memory:
        due = self._disinfection.due
        return {} if due is None else {"disinfection_due": due // HOUR_S * HOUR_S}

    @property
    def problem(self) -> str | None:
        if self._heater and self._heater.has_fault:
            return "heating is stopped: the heater reports a fault"
        if self.temperature_c is None:
            return "heating is stopped: the water's temperature cannot be read"
        if self._settings.disinfect_every_days and not self._can_disinfect:
            return f"cannot be disinfected: the heater's own limit is {self._top_c:g} °C"
        return None

    def update(self, now: float, elapsed_s: float) -> None:
        """Water below the least that it may be is heated a margin past that, against chatter."""
        super().update(now, elapsed_s)
        temperature_c, least_c = self.temperature_c, self._settings.floor_c
        self._disinfection.update(temperature_c, now, elapsed_s)
        goal_c = least_c + MARGIN_K
        if self._can_disinfect and self._disinfection.is_pressing(now):
            goal_c = self._settings.disinfect_c + MARGIN_K
            least_c = goal_c - MARGIN_K / 2
        if temperature_c is None or temperature_c >= min(goal_c, self._top_c - MARGIN_K / 4):
            self._forced_to_c = None
        elif temperature_c < least_c or self._forced_to_c is not None:
            self._forced_to_c = goal_c

    def need(self, start: float, now: float) -> Need | None:
        temperature_c, settings = self.temperature_c, self._settings
        if temperature_c is None:
            return None

        def wh_to(goal_c: float) -> float:
            heat_wh = (min(goal_c, self._top_c) - temperature_c) * self._wh_per_k
            return heat_wh - self._coming_wh(start, now)

        opens, deadline = window_around(start, settings.ready_by, self._zone)
        target_c = settings.target_c
        if self._can_disinfect and self._disinfection.is_near(deadline):
            target_c = max(target_c, settings.disinfect_c + MARGIN_K)
        daily_wh = settings.daily_use_kwh * WH_PER_KWH
        used_wh = daily_wh * _share_of_daily_use(now, deadline, self._zone)
        by_hand_wh = energy_wh(self.output.rated_w, self.output.by_hand_s - (start - now))
        return Need(
            wh=max(wh_to(target_c) + used_wh, 0),
            opens=opens,
            deadline=deadline,
            power_w=self.output.rated_w,
            low_price=settings.low_price_per_kwh,
            high_price=settings.high_price_per_kwh,
            room_wh=wh_to(self._top_c),
            urgent_wh=max(wh_to(self._forced_to_c or settings.floor_c), by_hand_wh, 0),
        )

    def limits(self, now: float) -> Limits:
        """With no temperature to go by, nothing is heated."""
        temperature_c = self.temperature_c
        if temperature_c is None:
            return Limits(0, 0)
        room_w = mean_power_w((self._top_c - temperature_c) * self._wh_per_k, self._period_s)
        most_w = min(max(room_w, 0), self.output.rated_w)
        forced = self._forced_to_c is not None or self.output.by_hand_s > 0
        return Limits(most_w if forced else 0, most_w)

    @property
    def _top_c(self) -> float:
        own_limit_c = self._heater.limit_c if self._heater else None
        return min(self._settings.top_c, own_limit_c or self._settings.top_c)

    @property
    def _can_disinfect(self) -> bool:
        return self._top_c >= self._settings.disinfect_c + MARGIN_K


def _share_of_daily_use(start: float, end: float, zone: ZoneInfo) -> float:
    percent = 0.0
    while start < end:
        until = min(end, (start // HOUR_S + 1) * HOUR_S)
        percent += _USE_PERCENT[datetime.fromtimestamp(start, zone).hour] * (until - start) / HOUR_S
        start = until
    return percent / sum(_USE_PERCENT)
