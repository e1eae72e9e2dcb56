"""A hot-water tank that has to reach its target temperature by each of its ready-by times."""

from collections.abc import Iterator, Mapping, Sequence

from edge_agent.devices.roles import Thermometer
from edge_agent.loads.load import Cause, FlexibleLoad, Gauge, Limits, Shortfall
from edge_agent.loads.look_ahead import Prospect, Schedule
from edge_agent.loads.needs import Need, Window
from edge_agent.loads.outputs import HeaterOutput, Output, RelayOutput
from edge_agent.loads.site import Memory, Site
from edge_agent.loads.tank.disinfection import Disinfection
from edge_agent.loads.tank.heat_plan import HeatSlot, HeatStore, plan_heat
from edge_agent.loads.tank.reach import Reach
from edge_agent.loads.tank.settings import MARGIN_K, TankSettings
from edge_agent.loads.tank.water import Water
from edge_agent.loads.times_of_day import window_around
from gridpact.intervals import Interval
from gridpact.units import DAY_S, HOUR_S, WH_PER_KWH, energy_wh, mean_power_w

# A tank holds about a day's heat, so later prices do not bear on it.
_PLANNED_S = 30 * HOUR_S
# The floor while nobody is home.
_FROST_C = 10
# "Heat now" goes to the target, and at least this far.
_BOOST_K = 5
_UNSHOWN = "the sensor has yet to show the heat that went in"


class Tank(FlexibleLoad):
    """The temperature is the heater's own, unless the settings give a thermometer."""

    kind = "tank"
    activity = "heating"
    boost_label = "Heat now"
    planning_rank = 1

    def __init__(self, settings: TankSettings, site: Site) -> None:
        name, wiring, zone, memory = (
            settings.name,
            site.wiring,
            site.zone,
            site.memory(settings.name),
        )
        rated_w = settings.heater_kw * WH_PER_KWH
        heater = None
        output: Output
        if settings.is_on_relay:
            relay = wiring.relay(name, settings, rated_w)
            output = RelayOutput(relay, settings.phases, site.pacing(settings))
        else:
            controller_w = (settings.controller_kw or settings.heater_kw) * WH_PER_KWH
            heater = wiring.heater(name, settings, rated_w, controller_w)
            output = HeaterOutput(heater, rated_w, settings.phases)
        sensor: Thermometer | None = heater
        if settings.thermometer:
            sensor = wiring.thermometer(f"{name} thermometer", settings.thermometer)
            if heater:
                heater.ignore_temperature()
        assert sensor, "the settings require a thermometer with a relay"
        super().__init__(name, output, site.period_s, looks_ahead=settings.looks_ahead)
        self._settings = settings
        self._currency = site.currency
        self._heater = heater
        self._sensor = sensor
        self._zone = zone
        # These are read many times in a cycle, and a settings model is slow to read.
        self._set_top_c, self._set_floor_c = settings.top_c, settings.floor_c
        self._disinfecting_c = settings.disinfect_c + MARGIN_K
        self._water = Water(settings, zone, memory)
        self._wh_per_k, self.use = self._water.wh_per_k, self._water.use
        is_layered = settings.sensor_height is not None
        self._reach = Reach(output, self._wh_per_k, memory.get("reach_c"), is_layered=is_layered)
        self._disinfection = Disinfection(settings, memory.get("disinfection_due"))
        self._forced_to_c: float | None = None
        self._is_trying = False
        self._boost_to_c: float | None = None
        self._is_disinfecting = False
        self._remembered: tuple[object, Memory, Memory] = (None, {}, {})

    @property
    def temperature_c(self) -> float | None:
        return None if self._heater and self._heater.has_fault else self._sensor.temperature_c

    @property
    def gauges(self) -> Mapping[Gauge, float | None]:
        reading_c = self.temperature_c
        return {"temperature_c": reading_c and self._water.at_taps_c(reading_c)}

    @property
    def memory(self) -> Memory:
        """The same object until something in it changes, so that it is quick to compare."""
        due, use = self._disinfection.due, self.use.memory
        own = {"disinfection_due": due and due // HOUR_S * HOUR_S, "reach_c": self._reach.reach_c}
        if own != self._remembered[0] or use is not self._remembered[1]:
            known = {key: value for key, value in own.items() if value is not None}
            self._remembered = own, use, {**known, **use}
        return self._remembered[2]

    @property
    def problem(self) -> str | None:
        if stoppage := self._stoppage:
            return f"heating is stopped: {stoppage}"
        if failure := self._reach.failure:
            return f"is not heating: {failure}"
        if self._top_c < self._settings.target_c - MARGIN_K:
            and_more = ", or be disinfected" if self._settings.disinfect_every_days else ""
            return f"cannot reach {self._settings.target_c:g} °C{and_more}: {self._top_cause}"
        if not self._can_disinfect and self._settings.disinfect_every_days:
            return f"cannot be disinfected: {self._top_cause}"
        if self._disinfection.has_failed:
            return "disinfection has not succeeded: is the tank's own thermostat set too low?"
        return None

    @property
    def account(self) -> tuple[str, str] | None:
        if failure := self._reach.failure:
            return "off", failure
        if self._reach.refused_at_c is not None:
            return "idle", "the tank's own thermostat has stopped the heating"
        if self._is_trying and not self.forced_by:
            return self.activity, "to see whether the tank's own thermostat has been turned up"
        return ("paused", _UNSHOWN) if self._awaits_sensor else None

    @property
    def forced_by(self) -> Cause | None:
        if (cause := super().forced_by) or self._forced_to_c is None:
            return cause
        return "disinfection" if self._is_disinfecting else "comfort floor"

    def update(self, now: float, elapsed_s: float) -> None:
        """Water below the least that it may be is heated a margin past that, against chatter."""
        super().update(now, elapsed_s)
        reading_c, least_c = self.temperature_c, self._floor_c(now)
        self._watch(reading_c, now, elapsed_s)
        temperature_c = None if reading_c is None else self._water.mean_c(reading_c)
        # A sensor near the top says little about the water below it.
        self._disinfection.update(reading_c and min(reading_c, temperature_c or 0), now, elapsed_s)
        goal_c, at_taps_c = least_c + MARGIN_K, reading_c and self._water.at_taps_c(reading_c)
        self._is_disinfecting = self._disinfection.is_pressing(now) and self._can_disinfect
        if self._is_disinfecting:
            goal_c = self._disinfecting_c
            least_c, at_taps_c = goal_c - MARGIN_K / 2, temperature_c
        if at_taps_c is None or at_taps_c >= min(goal_c, self._top_c - MARGIN_K / 4):
            self._forced_to_c = None
        elif at_taps_c <= least_c or self._forced_to_c is not None:
            # A sensor rounds, so water that reads as the least may be below it.
            self._forced_to_c = goal_c
        self._follow_boost(temperature_c)

    def need(self, start: float, now: float) -> Need | None:
        reading_c, settings = self.temperature_c, self._settings
        if reading_c is None or self._stoppage or self._reach.refused_at_c is not None:
            return None
        temperature_c = self._water.mean_c(reading_c)
        top_c, coming_wh = self._top_c, self._coming_wh(start, now)

        def wh_to(goal_c: float) -> float:
            return (min(goal_c, top_c) - temperature_c) * self._wh_per_k - coming_wh

        opens, deadline = window_around(start, settings.ready_by, self._zone)
        if start < self.away_until:
            opens, deadline = self.away_until - DAY_S, self.away_until
        forced_to_c = max(self._forced_to_c or self._least_mean_c(start), self._boost_to_c or 0)
        urgent_wh = max(wh_to(forced_to_c), 0)
        return Need(
            wh=max(
                wh_to(self._target_c(deadline))
                + self.use.expected_wh(max(now, self.away_until), deadline),
                0,
            ),
            opens=min(opens, start) if urgent_wh else opens,
            deadline=deadline,
            power_w=self.output.able_w,
            ramp=settings.ramp(self._currency()),
            room_wh=wh_to(top_c),
            urgent_wh=max(urgent_wh, self._by_hand_wh(start, now)),
        )

    def schedule(
        self, intervals: Sequence[Interval], prospects: Sequence[Prospect], now: float
    ) -> Schedule | None:
        """Levels count from 0 °C."""
        first = intervals[0]
        need = self.need(first.start, now)
        if need is None or need.deadline > intervals[-1].end or need.opens > first.start:
            return None
        count = _PLANNED_S // first.length_s
        capacity_wh = self._top_c * self._wh_per_k
        store = HeatStore(
            level_wh=capacity_wh - need.room_wh - self.use.expected_wh(now, first.start),
            capacity_wh=capacity_wh,
            slots=list(self._slots(intervals[:count], need.deadline)),
            heater_w=need.power_w,
            urgent_wh=need.urgent_wh,
            tolerance_wh=MARGIN_K * self._wh_per_k,
        )
        return plan_heat(store, prospects[:count], first.length_s)

    def windows(self, now: float, until: float) -> Iterator[Window]:
        if not (need := self.need(now, now)):
            return
        opens, deadline = need.deadline, self._deadline_after(need.deadline)
        # It will take more than it needs when energy is cheap.
        yield Window(max(need.opens, now), opens, max(need.wh, need.room_wh), need.power_w)
        while opens < until:
            yield Window(opens, deadline, self.use.expected_wh(opens, deadline), need.power_w)
            opens, deadline = deadline, self._deadline_after(deadline)

    def limits(self, now: float) -> Limits:
        """With no temperature to go by, nothing is heated."""
        reading_c = self.temperature_c
        if reading_c is None or self._stoppage:
            return Limits(0, 0)
        room_w = mean_power_w(self._room_k(reading_c) * self._wh_per_k, self._period_s)
        most_w = min(room_w, self.output.rated_w) if room_w > 0 else 0
        if self.forced_by or self._is_trying:
            return Limits(most_w, most_w)
        return Limits(0, most_w if self._reach.refused_at_c is None else 0)

    def shortfall(self, now: float) -> Shortfall | None:
        reading_c, deadline = self.temperature_c, max(self._deadline_after(now), self.away_until)
        if reading_c is None:
            return Shortfall(None, deadline, self._stoppage or "")
        short_k = self._settings.target_c - self._water.mean_c(reading_c)
        if cause := self._stoppage or self._reach.failure:
            short_wh = short_k * self._wh_per_k + self.use.expected_wh(now, deadline)
            return Shortfall(short_wh, deadline, cause) if short_wh > self._tolerance_wh else None
        if (beyond_k := self._settings.target_c - self._top_c) > MARGIN_K:
            return Shortfall(beyond_k * self._wh_per_k, deadline, self._top_cause)
        if now < self.away_until - DAY_S or short_k <= MARGIN_K:
            return None
        if self._awaits_sensor:
            return Shortfall(None, deadline, _UNSHOWN)
        if self._reach.refused_at_c is not None:
            cause = "the tank's own thermostat has stopped the heating"
            return Shortfall(short_k * self._wh_per_k, deadline, cause)
        short_wh = short_k * self._wh_per_k - energy_wh(self.output.able_w, deadline - now)
        return (
            Shortfall(short_wh, deadline, self._slowness())
            if short_wh > self._tolerance_wh
            else None
        )

    def comfort_w(self, now: float) -> float:
        """Keeps the next hour's use and one more draw above the floor, and never in a surge."""
        if (reading_c := self.temperature_c) is None:
            return 0
        hour = now, now + HOUR_S
        short_wh = (self._least_mean_c(now) - self._water.mean_c(reading_c)) * self._wh_per_k
        short_wh += self.use.expected_wh(*hour) + self.use.draw_wh(*hour)
        return mean_power_w(max(short_wh, 0), HOUR_S)

    def _slots(self, intervals: Sequence[Interval], deadline: float) -> Iterator[HeatSlot]:
        use, wh_per_k, length_s = self.use, self._wh_per_k, intervals[0].length_s
        for interval in intervals:
            start, end = interval.start, interval.end
            ready_wh = None
            while deadline < end + length_s:
                if deadline >= end or interval == intervals[0]:
                    due_wh = self._target_c(deadline) * wh_per_k + use.expected_wh(end, deadline)
                    ready_wh = max(ready_wh or 0, due_wh)
                deadline = self._deadline_after(deadline)
            use_wh = 0 if end < self.away_until else use.expected_wh(start, end)
            yield HeatSlot(
                use_wh, use.draw_wh(start, end), self._least_mean_c(end) * wh_per_k, ready_wh
            )

    def _follow_boost(self, temperature_c: float | None) -> None:
        """It goes past where the tank's own thermostat last stopped it, in case that has moved."""
        if self.is_boosted and temperature_c is not None:
            if self._boost_to_c is None:
                self._reach.try_again()
            wished_c = max(self._settings.target_c, temperature_c + _BOOST_K)
            self._boost_to_c = min(self._boost_to_c or wished_c, self._limit_c - MARGIN_K / 2)
            is_refused = self._reach.refused_at_c is not None
            self.is_boosted = temperature_c < self._boost_to_c and not is_refused
        if not self.is_boosted:
            self._boost_to_c = None

    def _floor_c(self, moment: float) -> float:
        return _FROST_C if moment < self.away_until else self._set_floor_c

    def _least_mean_c(self, moment: float) -> float:
        return max(self._floor_c(moment) - self._water.layering_k, min(_FROST_C, self._set_floor_c))

    def _watch(self, reading_c: float | None, now: float, elapsed_s: float) -> None:
        if reading_c is not None:
            self._reach.take(reading_c, elapsed_s)
        power_w = self.output.power_w
        heat_wh = None if power_w is None else energy_wh(power_w, elapsed_s)
        self._water.take(
            reading_c, heat_wh, elapsed_s, now, top_c=self._limit_c, is_away=now < self.away_until
        )
        self._is_trying = False
        if reading_c is not None:
            self._sensor.note_heat((heat_wh or 0) / self._wh_per_k)
            is_held_back = self._top_c < self._limit_c - MARGIN_K
            self._is_trying = is_held_back and self._reach.is_worth_a_try(reading_c)

    def _room_k(self, reading_c: float) -> float:
        """Should the sensor have stuck, the heat since then must not pass the top either."""
        most_c = (self._sensor.most_c or reading_c) - self._water.hidden_k(reading_c)
        return self._limit_c - max(reading_c, most_c)

    def _deadline_after(self, moment: float) -> float:
        return window_around(moment, self._settings.ready_by, self._zone)[1]

    def _target_c(self, deadline: float) -> float:
        if self._disinfection.is_near(deadline) and self._can_disinfect:
            return max(self._settings.target_c, self._disinfecting_c)
        return self._settings.target_c

    @property
    def _tolerance_wh(self) -> float:
        return MARGIN_K * self._wh_per_k

    @property
    def _awaits_sensor(self) -> bool:
        reading_c = self.temperature_c
        return reading_c is not None and self._room_k(reading_c) <= 0 < self._top_c - reading_c

    @property
    def _stoppage(self) -> str | None:
        """Why it must not be heated."""
        heater = self._heater
        if heater and heater.has_fault:
            return f"the heater reports a fault ({heater.fault})"
        if self._sensor.temperature_c is None:
            return "the water's temperature cannot be read"
        if not heater and self.output.power_w is None:
            return "its relay cannot be read"
        if heater and heater.timeout_s == 0 and not self._settings.allow_without_timer:
            return "the heater's power timeout is off; set it on its web page"
        return None

    @property
    def _limit_c(self) -> float:
        """By our settings and the heater's."""
        own_limit_c = self._heater.limit_c if self._heater else None
        return own_limit_c if own_limit_c and own_limit_c < self._set_top_c else self._set_top_c

    @property
    def _top_c(self) -> float:
        """As hot as it really gets."""
        reach_c, limit_c = self._reach.reach_c, self._limit_c
        return reach_c if reach_c is not None and reach_c < limit_c else limit_c

    @property
    def _top_cause(self) -> str:
        if self._top_c == self._limit_c:
            return f"the heater's own limit is {self._top_c:g} °C"
        return f"heating stops at {self._top_c:.0f} °C; is the tank's own thermostat set too low?"

    @property
    def _can_disinfect(self) -> bool:
        return self._limit_c >= self._disinfecting_c and self._top_c > self._settings.disinfect_c
