"""A car that needs so much energy by the first ready-by time after it is plugged in."""

from zoneinfo import ZoneInfo

from edge_agent.devices.roles import Charger
from edge_agent.loads.load import FlexibleLoad, Limits, Memory
from edge_agent.loads.needs import Need
from edge_agent.loads.outputs import Output
from edge_agent.loads.schedule import window_around
from edge_agent.loads.settings import CarSettings
from gridpact.units import HOUR_S, WH_PER_KWH, energy_wh

_IDLE_W = 200
# A car that takes nothing for this long, though it may, is full or is waiting on its own timer.
_REFUSAL_S = 600
_RETRY_S = HOUR_S
# Progress is stored in steps, to spare the SD card.
_MEMORY_STEP_WH = 500


class Car(FlexibleLoad):
    def __init__(
        self,
        settings: CarSettings,
        output: Output,
        *,
        charger: Charger,
        zone: ZoneInfo,
        period_s: float,
        memory: Memory,
    ) -> None:
        super().__init__(settings.name, output, period_s)
        self._settings = settings
        self._charger = charger
        self._zone = zone
        self._plugged_at = memory.get("plugged_at")
        self._delivered_wh = memory.get("delivered_wh", 0.0)
        self._refused_s = self._resting_s = 0.0
        self._is_full = False

    @property
    def memory(self) -> Memory:
        if self._plugged_at is None:
            return {}
        delivered_wh = self._delivered_wh // _MEMORY_STEP_WH * _MEMORY_STEP_WH
        return {"plugged_at": self._plugged_at, "delivered_wh": delivered_wh}

    @property
    def problem(self) -> str | None:
        return (
            "charging is stopped: the charger reports a fault" if self._charger.has_fault else None
        )

    def update(self, now: float, elapsed_s: float) -> None:
        super().update(now, elapsed_s)
        if self._charger.plugged is False:
            self._plugged_at, self._is_full = None, False
            self._delivered_wh = self._refused_s = self._resting_s = 0
        elif self._charger.plugged:
            self._plugged_at = min(self._plugged_at or now, now)
            power_w = self.output.power_w or 0
            self._delivered_wh += energy_wh(power_w, elapsed_s)
            self._resting_s = max(self._resting_s - elapsed_s, 0)
            if power_w >= _IDLE_W:
                self._refused_s = 0
            elif self.output.commanded_w:
                self._refused_s += elapsed_s
            if self._refused_s >= _REFUSAL_S:
                self._is_full = self._delivered_wh >= _MEMORY_STEP_WH
                self._refused_s, self._resting_s = 0, _RETRY_S

    def need(self, start: float, now: float) -> Need | None:
        if self._plugged_at is None or not self.limits(now).most_w:
            return None
        settings = self._settings
        wh = self._still_due_wh(self._left_wh, start, now)
        return Need(
            wh=wh,
            opens=self._plugged_at,
            deadline=window_around(self._plugged_at, settings.ready_by, self._zone)[1],
            power_w=self.output.rated_w,
            low_price=settings.low_price_per_kwh,
            high_price=settings.high_price_per_kwh,
            room_wh=wh,
        )

    def limits(self, now: float) -> Limits:
        ready = self._charger.plugged and not self._charger.has_fault
        wants = self._left_wh > 0 and not (self._is_full or self._resting_s)
        return Limits(0, self.output.rated_w if ready and wants else 0)

    @property
    def _left_wh(self) -> float:
        return self._settings.need_kwh * WH_PER_KWH - self._delivered_wh
