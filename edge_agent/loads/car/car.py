"""A car that needs so much energy by the first ready-by time after it is plugged in.

Cars sleep, fill early, taper, use fewer phases than the charger, and tire of being interrupted.
So a plan counts on what this car has been seen to take. One that takes nothing is not bid for,
but keeps its offer. After its last start it is not paused until it has its need.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from edge_agent.loads.car.last_start import last_start_draws_wh
from edge_agent.loads.car.output import ChargerOutput
from edge_agent.loads.car.settings import CarSettings
from edge_agent.loads.load import FlexibleLoad, Limits, Shortfall
from edge_agent.loads.look_ahead import Prospect, Schedule
from edge_agent.loads.needs import Need, Window, deadline_reservoir
from edge_agent.loads.site import Memory, Site
from edge_agent.loads.times_of_day import window_around
from gridpact.intervals import Interval
from gridpact.market.ramp import Demand
from gridpact.units import HOUR_S, WH_PER_KWH, energy_wh

_REFUSAL_S = 600
_UNASKED_S = 180
# Long enough for a car to have been away and come back.
_BLIND_S = 2 * HOUR_S
# Progress is stored in steps, to spare the SD card.
_MEMORY_STEP_WH = 500
# Until we know better, a car comes home this long before it has to be ready.
_FIRST_STAY_S = 13 * HOUR_S
_HABIT_WEIGHT = 0.2
_UNNOTICED_WH = 90
_TIRING_INTERRUPTIONS = 3
# Whoever comes for the car a little late still has to hear that it is short.
_TOLD_AFTER_S = 3 * HOUR_S
_TRIAL_MARGIN_S = 900
# A full car takes up to this much to top up, or to warm its cabin.
_TOP_UP_WH = 3000
_LEAST_TAPER_S, _MOST_TAPER_S = 60, 3 * HOUR_S


@dataclass(slots=True)
class _Stay:
    plugged_at: float
    seen_at: float
    delivered_wh: float = 0
    taper_s: float = 0
    """The time lost to taking less than it was offered."""
    has_drawn: bool = False
    """Since we last paused it."""
    filled_at_wh: float | None = None
    """What had been delivered when it stopped by itself."""
    is_stopped_by_hand: bool = False

    @property
    def seems_full(self) -> bool:
        return self.filled_at_wh is not None and self.delivered_wh < self.filled_at_wh + _TOP_UP_WH


class Car(FlexibleLoad):
    kind = "car"
    activity = "charging"
    boost_label = "Charge now"
    catches_up = True
    output: ChargerOutput

    def __init__(self, settings: CarSettings, site: Site) -> None:
        name, memory = settings.name, site.memory(settings.name)
        self._charger = charger = site.wiring.charger(name, settings, settings.most_a)
        output = ChargerOutput(charger, settings, site.pacing(settings), memory.get("w_per_a"))
        super().__init__(name, output, site.period_s, looks_ahead=settings.looks_ahead)
        self._settings = settings
        self._currency = site.currency
        self._zone = site.zone
        self._usual_stay_s = memory.get("usual_stay_s", _FIRST_STAY_S)
        self._usual_taper_s = memory.get("usual_taper_s", 0)
        self._charger_wh = 0.0
        self._is_on_trial = self._was_boosted = False
        self._stay: _Stay | None = None
        if (plugged_at := memory.get("plugged_at")) is not None:
            seen_at = memory.get("seen_at", plugged_at)
            self._stay = _Stay(plugged_at, seen_at, memory.get("delivered_wh", 0))
            self._stay.filled_at_wh = memory.get("filled_at_wh")
            output.interruptions = int(memory.get("interruptions", 0))

    @property
    def memory(self) -> Memory:
        habits = {
            "usual_stay_s": self._usual_stay_s,
            "usual_taper_s": self._usual_taper_s,
            "w_per_a": self.output.w_per_a,
        }
        if (stay := self._stay) is None:
            return habits
        if stay.filled_at_wh is not None:
            habits["filled_at_wh"] = stay.filled_at_wh
        return habits | {
            "plugged_at": stay.plugged_at,
            "seen_at": stay.seen_at // HOUR_S * HOUR_S,
            "delivered_wh": stay.delivered_wh // _MEMORY_STEP_WH * _MEMORY_STEP_WH,
            "interruptions": self.output.interruptions_by_a_restart,
        }

    @property
    def absence(self) -> str | None:
        return "no car is plugged in" if self._charger.plugged is False else None

    @property
    def problem(self) -> str | None:
        if fault := self._charger.fault:
            return f"charging is stopped: the charger reports a fault ({fault})"
        if self.output.uptake.unasked_s >= _UNASKED_S and self.output.is_measured:
            return "takes more than it is offered: does something else control the charger?"
        return None

    @property
    def account(self) -> tuple[str, str] | None:
        if self._stay and self._is_refusing:
            if self._stay.seems_full:
                return "idle", "the car has stopped by itself, so it is probably full"
            return "waiting", "the car refuses to charge; the offer stays open"
        if self._is_on_trial:
            return self.activity, "to find out in good time how fast this car charges"
        if self._runs_on and self.output.commanded_w <= self.output.least_w:
            if self.output.is_tapering:
                return self.activity, "the car is slowing down, so it is left to finish"
            return self.activity, "it goes on slowly, since cars give up if often interrupted"
        return None

    def update(self, now: float, elapsed_s: float) -> None:
        super().update(now, elapsed_s)
        plugged, output = self._charger.plugged, self.output
        before_wh, self._charger_wh = self._charger_wh, self._charger.delivered_wh
        if stay := self._stay:
            stay.delivered_wh += self._charger_wh - before_wh
            was_blind = now - stay.seen_at >= _BLIND_S and self._deadline(stay) <= now
            if plugged is False or (plugged and was_blind):
                self._end(stay)
            elif plugged is None:
                stay.has_drawn = False
        if plugged:
            self._stay = stay = self._stay or self._begin(now)
            stay.plugged_at, stay.seen_at = min(stay.plugged_at, now), now
            self._watch(stay, elapsed_s)
        self.is_boosted &= plugged is not False
        output.is_last_start = output.interruptions >= self._settings.most_starts - 1
        self._is_on_trial = self._needs_trial(now)

    def cancel_boost(self) -> None:
        super().cancel_boost()
        if self._stay:
            self._stay.is_stopped_by_hand = True

    def need(self, start: float, now: float) -> Need | None:
        if self._stay is None or not self.limits(now).most_w:
            return None
        settings, output = self._settings, self.output
        wh = self._still_due_wh(self._left_wh, start, now)
        urgent_wh = min(energy_wh(output.least_w, HOUR_S), wh) if self._runs_on else 0
        if self.is_boosted:
            urgent_wh = energy_wh(output.able_w, HOUR_S)
        return Need(
            wh=wh,
            opens=self._stay.plugged_at,
            deadline=self._deadline(self._stay) - self._taper_margin_s(self._stay),
            power_w=output.able_w,
            ramp=settings.ramp(self._currency()),
            room_wh=max(wh, urgent_wh),
            urgent_wh=urgent_wh,
            urgent_w=output.able_w if self.is_boosted else output.least_w,
        )

    def shortfall(self, now: float) -> Shortfall | None:
        stay, left_wh = self._stay, self._left_wh
        if stay is None or left_wh <= self._tolerance_wh:
            return None
        deadline = self._deadline(stay)
        if now >= deadline + _TOLD_AFTER_S:
            return None
        if fault := self._charger.fault:
            return Shortfall(left_wh, deadline, f"the charger reports a fault ({fault})")
        if self._charger.plugged is None:
            return Shortfall(left_wh, deadline, "the charger cannot be read")
        if self.output.power_w is None:
            return Shortfall(None, deadline, "what the charger delivers cannot be read")
        if stay.seems_full:
            return None
        if self._is_refusing:
            cause = "the car refuses to charge; unless it is full, look at its own timer"
            if self._may_have_given_up:
                cause = "the car has stopped after several interruptions; plug it in again"
            return Shortfall(left_wh, deadline, cause)
        short_wh = left_wh - energy_wh(self.output.able_w, max(deadline - now, 0))
        if short_wh <= self._tolerance_wh:
            return None
        if self.output.takes_w < self.output.rated_w:
            return Shortfall(short_wh, deadline, f"{self._slowness()}, as it may when nearly full")
        if (
            self.output.phases < self._settings.phases
            and self.output.fuse_room_w >= self.output.rated_w
        ):
            cause = f"the car uses only {self.output.phases} of the three phases"
            return Shortfall(short_wh, deadline, cause)
        return Shortfall(short_wh, deadline, self._slowness())

    def schedule(
        self, intervals: Sequence[Interval], prospects: Sequence[Prospect], now: float
    ) -> Schedule | None:
        output = self.output
        need = self.need(intervals[0].start, now)
        store = deadline_reservoir(need, intervals) if need else None
        is_waiting = output.is_last_start and not (output.commanded_w or output.mean_w)
        if store and is_waiting and not store.urgent_wh:
            draws_wh = last_start_draws_wh(store, prospects[: len(store.slots)], output.least_w)
            if draws_wh:
                return Schedule([Demand()], draws_wh)
        return super().schedule(intervals, prospects, now)

    def windows(self, now: float, until: float) -> Iterator[Window]:
        """With the stays that it is expected to make."""
        yield from super().windows(now, until)
        deadline = self._deadline_after(max(now, self.away_until))
        if self._stay is not None:
            deadline = self._deadline_after(deadline)
        while (arrives := max(deadline - self._usual_stay_s, now)) < until:
            yield Window(
                arrives, deadline, self._settings.need_kwh * WH_PER_KWH, self.output.rated_w
            )
            deadline = self._deadline_after(deadline)

    def limits(self, now: float) -> Limits:
        output = self.output
        if self._is_ready and self.is_boosted:
            return Limits(output.rated_w, output.rated_w)
        if not self._is_ready or self._left_wh <= 0 or self._is_refusing:
            return Limits(0, 0)
        return Limits(output.least_w if self._runs_on or self._is_on_trial else 0, output.rated_w)

    async def drive(self, mean_w: float, fuse_w: float, interval: Interval, now: float) -> None:
        if self._is_ready and self._is_refusing:
            await self.output.keep_offering(fuse_w, interval, now)
        else:
            await super().drive(mean_w, fuse_w, interval, now)
        if self._stay:
            self._stay.is_stopped_by_hand = False

    def _begin(self, now: float) -> _Stay:
        stay_s = self._deadline_after(now) - now
        self._usual_stay_s += _HABIT_WEIGHT * (stay_s - self._usual_stay_s)
        self.output.meet_another_car()
        return _Stay(now, now)

    def _end(self, stay: _Stay) -> None:
        if self.output.is_tapering and not self._is_refusing:
            stay.taper_s += HOUR_S * max(self._left_wh, 0) / self.output.takes_w
        self._stay = None
        if stay.delivered_wh > _MEMORY_STEP_WH:
            # A taper shows only on the nights when the car gets nearly full.
            faded_s = (1 - _HABIT_WEIGHT) * self._usual_taper_s
            self._usual_taper_s = round(min(max(stay.taper_s, faded_s), _MOST_TAPER_S))

    def _watch(self, stay: _Stay, elapsed_s: float) -> None:
        output = self.output
        if output.is_drawing:
            stay.has_drawn = True
            stay.taper_s += elapsed_s * max(1 - output.takes_w / output.rated_w, 0)
        is_paused = not (output.commanded_w or output.uptake.refused_s)
        # A charger that is out of our hands may have interrupted it.
        if is_paused or self._may_have_given_up or not self._charger.is_in_hand:
            stay.has_drawn = False
        if stay.has_drawn and self._is_refusing:
            stay.filled_at_wh = stay.delivered_wh
        if self.is_boosted and not self._was_boosted:
            output.uptake.refused_s = 0
        self.is_boosted &= output.uptake.refused_s < _REFUSAL_S
        self._was_boosted = self.is_boosted

    def _needs_trial(self, now: float) -> bool:
        """An unmeasured car starts by the last moment at which its need fits on one phase."""
        stay, output = self._stay, self.output
        if stay is None or output.is_measured or output.phases == 1 or output.power_w is None:
            return False
        left_s = self._deadline(stay) - self._taper_margin_s(stay) - _TRIAL_MARGIN_S - now
        return self._left_wh > max(energy_wh(output.slowest_w, left_s), 0)

    def _taper_margin_s(self, stay: _Stay) -> float:
        margin_s = self._usual_taper_s - stay.taper_s
        return margin_s if margin_s >= _LEAST_TAPER_S else 0

    def _deadline(self, stay: _Stay) -> float:
        return self._deadline_after(stay.plugged_at)

    def _deadline_after(self, moment: float) -> float:
        return window_around(moment, self._settings.ready_by, self._zone)[1]

    @property
    def _tolerance_wh(self) -> float:
        return _UNNOTICED_WH

    @property
    def _may_have_given_up(self) -> bool:
        return self.output.interruptions >= max(self._settings.most_starts, _TIRING_INTERRUPTIONS)

    @property
    def _is_ready(self) -> bool:
        return bool(self._stay and self._charger.plugged and not self._charger.has_fault)

    @property
    def _is_refusing(self) -> bool:
        return self.output.uptake.refused_s >= _REFUSAL_S and self._left_wh > 0

    @property
    def _runs_on(self) -> bool:
        stay, output = self._stay, self.output
        is_running = stay and output.commanded_w and not stay.is_stopped_by_hand
        return bool(
            is_running and (output.is_last_start or output.is_tapering) and self._left_wh > 0
        )

    @property
    def _left_wh(self) -> float:
        delivered_wh = self._stay.delivered_wh if self._stay else 0
        return self._settings.need_kwh * WH_PER_KWH - delivered_wh
