"""A car that needs so much energy by the first ready-by time after it is plugged in."""

from collections.abc import Iterator
from datetime import time

from pydantic import Field

from edge_agent.devices.settings import ChargerSettings
from edge_agent.loads.load import FlexibleLoad, Limits
from edge_agent.loads.needs import Need, Window
from edge_agent.loads.outputs import ChargerOutput
from edge_agent.loads.settings import DeadlineSettings
from edge_agent.loads.site import Memory, Site
from edge_agent.loads.times_of_day import window_around
from gridpact.names import DisplayName
from gridpact.settings import LocalTime
from gridpact.units import HOUR_S, WH_PER_KWH, energy_wh

_IDLE_W = 200
# A car that takes nothing for this long, though it may, is full or is waiting on its own timer.
# It is tried again after a rest, which doubles each time.
_REFUSAL_S = 600
_RETRY_S = HOUR_S
# Progress is stored in steps, to spare the SD card.
_MEMORY_STEP_WH = 500
# Until we know better, a car comes home this long before it has to be ready.
_FIRST_STAY_S = 13 * HOUR_S
_HABIT_WEIGHT = 0.2


class CarSettings(DeadlineSettings, ChargerSettings):
    name: DisplayName = "car"
    most_a: float = Field(16, ge=6, le=63)
    need_kwh: float = Field(gt=0, le=300)
    ready_by: list[LocalTime] = Field([time(7)], min_length=1)


class Car(FlexibleLoad):
    kind = "car"
    activity = "charging"
    boost_label = "Charge now"

    def __init__(self, settings: CarSettings, site: Site) -> None:
        charger, memory = site.wiring.charger(settings.name, settings), site.memory(settings.name)
        output = ChargerOutput(charger, settings.most_a, settings.phases, site.pacing(settings))
        super().__init__(settings.name, output, site.period_s, looks_ahead=settings.looks_ahead)
        self._settings = settings
        self._charger = charger
        self._zone = site.zone
        self._plugged_at = memory.get("plugged_at")
        self._delivered_wh = memory.get("delivered_wh", 0.0)
        self._usual_stay_s = memory.get("usual_stay_s", _FIRST_STAY_S)
        self._refused_s = self._resting_s = 0.0
        self._refusals = 0

    @property
    def memory(self) -> Memory:
        habit = {"usual_stay_s": self._usual_stay_s}
        if self._plugged_at is None:
            return habit
        delivered_wh = self._delivered_wh // _MEMORY_STEP_WH * _MEMORY_STEP_WH
        return {**habit, "plugged_at": self._plugged_at, "delivered_wh": delivered_wh}

    @property
    def absence(self) -> str | None:
        return None if self._charger.plugged else "no car is plugged in"

    @property
    def problem(self) -> str | None:
        return (
            "charging is stopped: the charger reports a fault" if self._charger.has_fault else None
        )

    def update(self, now: float, elapsed_s: float) -> None:
        super().update(now, elapsed_s)
        if self._charger.plugged is False:
            self._plugged_at, self._refusals, self.is_boosted = None, 0, False
            self._delivered_wh = self._refused_s = self._resting_s = 0
        elif self._charger.plugged:
            if self._plugged_at is None:
                stay_s = self._deadline_after(now) - now
                self._usual_stay_s += _HABIT_WEIGHT * (stay_s - self._usual_stay_s)
            self._plugged_at = min(self._plugged_at or now, now)
            power_w = self.output.power_w or 0
            self._delivered_wh += energy_wh(power_w, elapsed_s)
            self._resting_s = max(self._resting_s - elapsed_s, 0)
            if power_w >= _IDLE_W:
                self._refused_s = self._refusals = 0
            elif self.output.commanded_w:
                self._refused_s += elapsed_s
            if self._refused_s >= _REFUSAL_S:
                self._refused_s, self.is_boosted = 0, False
                self._resting_s = _RETRY_S * 2**self._refusals
                self._refusals += 1

    def need(self, start: float, now: float) -> Need | None:
        if self._plugged_at is None or not self.limits(now).most_w:
            return None
        settings = self._settings
        wh = self._still_due_wh(self._left_wh, start, now)
        boost_wh = energy_wh(self.output.rated_w, HOUR_S) if self.is_boosted else 0
        return Need(
            wh=wh,
            opens=self._plugged_at,
            deadline=self._deadline_after(self._plugged_at),
            power_w=self.output.rated_w,
            low_price=settings.low_price_per_kwh,
            high_price=settings.high_price_per_kwh,
            room_wh=max(wh, boost_wh),
            urgent_wh=boost_wh,
        )

    def windows(self, now: float, until: float) -> Iterator[Window]:
        """With the stays that it is expected to make."""
        yield from super().windows(now, until)
        deadline = self._deadline_after(max(now, self.away_until))
        if self._plugged_at is not None:
            deadline = self._deadline_after(deadline)
        while (arrives := max(deadline - self._usual_stay_s, now)) < until:
            yield Window(
                arrives, deadline, self._settings.need_kwh * WH_PER_KWH, self.output.rated_w
            )
            deadline = self._deadline_after(deadline)

    def limits(self, now: float) -> Limits:
        ready = self._charger.plugged and not self._charger.has_fault
        wants = self._left_wh > 0 and not self._resting_s
        most_w = self.output.rated_w if ready and (wants or self.is_boosted) else 0
        return Limits(most_w if self.is_boosted else 0, most_w)

    def _deadline_after(self, moment: float) -> float:
        return window_around(moment, self._settings.ready_by, self._zone)[1]

    @property
    def _left_wh(self) -> float:
        return self._settings.need_kwh * WH_PER_KWH - self._delivered_wh
