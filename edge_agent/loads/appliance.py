"""The paper's plain flexible load: so much energy within a daily window, on a relay."""

from datetime import time
from typing import Self

from pydantic import Field, model_validator

from edge_agent.devices.settings import RelaySettings
from edge_agent.loads.load import FlexibleLoad, Limits, Shortfall
from edge_agent.loads.needs import Need
from edge_agent.loads.outputs import RelayOutput
from edge_agent.loads.settings import DeadlineSettings
from edge_agent.loads.site import Memory, Site
from edge_agent.loads.times_of_day import window_around
from gridpact.intervals import Interval
from gridpact.settings import LocalTime
from gridpact.units import WH_PER_KWH, energy_wh

# Progress is stored in steps, to spare the SD card.
_MEMORY_STEP_WH = 100
_REFUSAL_S = 600
_TAKES_NOTHING = "it is switched on, but takes nothing"


class ApplianceSettings(DeadlineSettings, RelaySettings):
    power_kw: float = Field(ge=0.01, le=30)
    need_kwh: float = Field(gt=0, le=720)
    not_before: LocalTime = time(0)
    ready_by: LocalTime = time(0)

    @model_validator(mode="after")
    def _fits_the_window(self) -> Self:
        opens, closes = (each.hour + each.minute / 60 for each in (self.not_before, self.ready_by))
        hours = (closes - opens) % 24 or 24
        if self.need_kwh > self.power_kw * hours + 1e-9:
            raise ValueError(
                f"{self.need_kwh:g} kWh at {self.power_kw:g} kW does not fit into the {hours:g}"
                " hours from not_before to ready_by"
            )
        return self


class Appliance(FlexibleLoad):
    kind = "appliance"
    activity = "running"

    def __init__(self, settings: ApplianceSettings, site: Site) -> None:
        relay = site.wiring.relay(settings.name, settings, settings.power_kw * WH_PER_KWH)
        output = RelayOutput(relay, settings.phases, site.pacing(settings))
        memory = site.memory(settings.name)
        super().__init__(settings.name, output, site.period_s, looks_ahead=settings.looks_ahead)
        self._settings = settings
        self._currency = site.currency
        self._zone = site.zone
        self._deadline = memory.get("deadline", 0.0)
        self._delivered_wh = memory.get("delivered_wh", 0.0)

    @property
    def memory(self) -> Memory:
        delivered_wh = self._delivered_wh // _MEMORY_STEP_WH * _MEMORY_STEP_WH
        return {"deadline": self._deadline, "delivered_wh": delivered_wh}

    @property
    def account(self) -> tuple[str, str] | None:
        return ("waiting", _TAKES_NOTHING) if self._is_refusing else None

    def update(self, now: float, elapsed_s: float) -> None:
        super().update(now, elapsed_s)
        opens, deadline = self._window(now)
        if deadline != self._deadline:
            self._deadline, self._delivered_wh = deadline, 0
            self.output.uptake.refused_s = 0
        elif now > opens:
            self._delivered_wh += energy_wh(self.output.power_w or 0, elapsed_s)

    def need(self, start: float, now: float) -> Need | None:
        if self.output.power_w is None or self._is_refusing:
            return None
        settings, (opens, deadline) = self._settings, self._window(start)
        wh = settings.need_kwh * WH_PER_KWH
        if deadline == self._deadline:
            wh = self._still_due_wh(wh - self._delivered_wh, start, now)
        by_hand_wh = self._by_hand_wh(start, now)
        return Need(
            wh=wh,
            opens=min(opens, start) if by_hand_wh else opens,
            deadline=deadline,
            power_w=self.output.able_w,
            ramp=settings.ramp(self._currency()),
            room_wh=max(wh, by_hand_wh),
            urgent_wh=by_hand_wh,
        )

    def shortfall(self, now: float) -> Shortfall | None:
        left_wh = self._settings.need_kwh * WH_PER_KWH - self._delivered_wh
        if left_wh > self._tolerance_wh and (self._is_refusing or self.output.power_w is None):
            cause = _TAKES_NOTHING if self._is_refusing else "its relay cannot be read"
            return Shortfall(left_wh, self._deadline, cause)
        return super().shortfall(now)

    def limits(self, now: float) -> Limits:
        rated_w = self.output.rated_w
        if self.output.by_hand_s:
            return Limits(rated_w, rated_w)
        wants = self._delivered_wh < self._settings.need_kwh * WH_PER_KWH
        may = now >= self._window(now)[0] and self.output.power_w is not None
        return Limits(0, rated_w if wants and may and not self._is_refusing else 0)

    async def drive(self, mean_w: float, fuse_w: float, interval: Interval, now: float) -> None:
        """One that takes nothing stays switched on, so that it can start when it will."""
        if self._is_refusing and not self.output.by_hand_s:
            await self.output.keep_offering(fuse_w, interval, now)
        else:
            await super().drive(mean_w, fuse_w, interval, now)

    @property
    def _is_refusing(self) -> bool:
        return self.output.uptake.refused_s >= _REFUSAL_S

    def _window(self, moment: float) -> tuple[float, float]:
        """The window that is open at a moment, or else the next."""
        deadline = window_around(moment, [self._settings.ready_by], self._zone)[1]
        return window_around(deadline - 1, [self._settings.not_before], self._zone)[0], deadline
