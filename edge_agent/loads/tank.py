"""A hot-water tank that has to reach its target temperature by each of its ready-by times."""

from datetime import datetime
from zoneinfo import ZoneInfo

import structlog

from edge_agent.devices.roles import Heater
from edge_agent.loads.load import Limits
from edge_agent.loads.schedule import window_around
from edge_agent.settings import TankSettings
from gridpact.intervals import Interval
from gridpact.market.ramp import Demand, Ramp
from gridpact.units import HOUR_S, WH_PER_KWH, energy_wh, mean_power_w

_WATER_WH_PER_L_K = 1.163
# Once below its floor, the water is heated this far past it, so that the heater does not chatter.
_RECOVERY_K = 2
# Percent of a day's heat that leaves in each local hour, through the taps and the insulation.
_USE_PERCENT = (1, 1, 1, 1, 1, 1, 9, 14, 9, 3, 2, 2, 3, 2, 2, 2, 2, 3, 7, 10, 10, 9, 4, 1)

log = structlog.get_logger()


class Tank:
    def __init__(
        self, settings: TankSettings, heater: Heater, zone: ZoneInfo, period_s: float
    ) -> None:
        self.name = settings.name
        self._settings = settings
        self._heater = heater
        self._zone = zone
        self._period_s = period_s
        self._rated_w = settings.heater_kw * WH_PER_KWH
        self._wh_per_k = settings.volume_l * _WATER_WH_PER_L_K
        self._commanded_w = 0.0
        self._recovering = False
        self._blind = False

    @property
    def power_w(self) -> float | None:
        return self._heater.power_w

    def demands(self, interval: Interval, now: float) -> list[Demand]:
        """Comfort first, then the paper's ramp. Room beyond the need is taken if it is paid for."""
        if self._temperature_c is None:
            return []
        settings = self._settings
        opens, deadline = window_around(interval.start, settings.ready_by, self._zone)
        coming_wh = energy_wh(self._commanded_w, max(interval.start - now, 0))
        most_wh = min(
            energy_wh(self._rated_w, interval.length_s), self._wh_to(self._top_c) - coming_wh
        )
        if most_wh <= 0:
            return []
        ramp = Ramp(
            opens=opens,
            deadline=deadline,
            power_w=self._rated_w,
            low_price=settings.low_price_per_kwh,
            high_price=settings.high_price_per_kwh,
        )
        asked = ramp.demand(interval, max(self._need_by_wh(deadline, now) - coming_wh, 0))
        comfort_wh = self._wh_to(self._comfort_c) - coming_wh
        required_wh = min(max(asked.required_wh, comfort_wh), most_wh)
        wanted_wh = min(max(asked.flexible_wh, required_wh), most_wh)
        return [
            Demand(required_wh, wanted_wh - required_wh, asked.value_per_kwh),
            Demand(flexible_wh=most_wh - wanted_wh, value_per_kwh=min(asked.value_per_kwh, 0)),
        ]

    def need_wh(self, now: float) -> float:
        return max(self._need_by_wh(self._deadline(now), now), 0)

    def limits(self, now: float) -> Limits:
        """With no temperature to go by, nothing is heated."""
        temperature_c = self._temperature_c
        if temperature_c is None:
            return Limits(0, 0)
        room_w = mean_power_w(self._wh_to(self._top_c), self._period_s)
        most_w = min(max(room_w, 0), self._rated_w)
        return Limits(most_w if temperature_c < self._comfort_c else 0, most_w)

    def local_power_w(self, now: float) -> float:
        """Even heating until the deadline, so that an outage does not make a street surge."""
        return mean_power_w(self.need_wh(now), max(self._deadline(now) - now, self._period_s))

    async def drive(self, power_w: float) -> None:
        temperature_c = self._temperature_c
        if temperature_c is None and not self._blind:
            log.warning(
                "heating stopped: no temperature, or the heater has a fault", load=self.name
            )
        self._blind = temperature_c is None
        self._recovering = temperature_c is not None and temperature_c < self._comfort_c
        self._commanded_w = power_w
        await self._heater.set_power(power_w)

    async def release(self) -> None:
        self._commanded_w = 0
        await self._heater.set_power(0)

    @property
    def _temperature_c(self) -> float | None:
        return None if self._heater.has_fault else self._heater.temperature_c

    @property
    def _comfort_c(self) -> float:
        return self._settings.floor_c + _RECOVERY_K * self._recovering

    @property
    def _top_c(self) -> float:
        return min(self._settings.top_c, self._heater.limit_c or self._settings.top_c)

    def _deadline(self, now: float) -> float:
        return window_around(now, self._settings.ready_by, self._zone)[1]

    def _wh_to(self, goal_c: float) -> float:
        temperature_c = self._temperature_c
        return 0 if temperature_c is None else (goal_c - temperature_c) * self._wh_per_k

    def _need_by_wh(self, deadline: float, now: float) -> float:
        daily_wh = self._settings.daily_use_kwh * WH_PER_KWH
        target_c = min(self._settings.target_c, self._top_c)
        return self._wh_to(target_c) + daily_wh * _share_of_daily_use(now, deadline, self._zone)


def _share_of_daily_use(start: float, end: float, zone: ZoneInfo) -> float:
    percent = 0.0
    while start < end:
        until = min(end, (start // HOUR_S + 1) * HOUR_S)
        percent += _USE_PERCENT[datetime.fromtimestamp(start, zone).hour] * (until - start) / HOUR_S
        start = until
    return percent / sum(_USE_PERCENT)
