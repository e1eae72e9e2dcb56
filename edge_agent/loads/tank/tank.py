"""A hot-water tank that has to reach its target temperature by each of its ready-by times."""

from collections.abc import Iterator, Mapping, Sequence

from edge_agent.devices.roles import Heater, Thermometer
from edge_agent.loads.load import Cause, FlexibleLoad, Gauge, Limits
from edge_agent.loads.look_ahead import Prospect, Schedule
from edge_agent.loads.needs import Need, Window
from edge_agent.loads.outputs import HeaterOutput, Output, RelayOutput
from edge_agent.loads.site import Memory, Site
from edge_agent.loads.tank.disinfection import Disinfection
from edge_agent.loads.tank.heat_plan import HeatSlot, HeatStore, plan_heat
from edge_agent.loads.tank.settings import MARGIN_K, TankSettings
from edge_agent.loads.tank.water_use import WaterUse
from edge_agent.loads.times_of_day import window_around
from gridpact.intervals import Interval
from gridpact.units import DAY_S, HOUR_S, WH_PER_KWH, energy_wh, mean_power_w

_WATER_WH_PER_L_K = 1.163
# A tank holds about a day's heat, so later prices do not bear on it.
_PLANNED_S = 30 * HOUR_S
# The floor while nobody is home.
_FROST_C = 10
# "Heat now" goes to the target, and at least this far.
_BOOST_K = 5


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
        heater = None if settings.is_on_relay else wiring.heater(name, settings)
        output: Output
        if heater:
            controller_w = (settings.controller_kw or settings.heater_kw) * WH_PER_KWH
            output = HeaterOutput(heater, rated_w, settings.phases, controller_w)
        else:
            relay = wiring.relay(name, settings)
            output = RelayOutput(relay, rated_w, settings.phases, site.pacing(settings))
        sensor: Heater | Thermometer | None = heater
        if settings.thermometer:
            sensor = wiring.thermometer(f"{name} thermometer", settings.thermometer)
        assert sensor, "the settings require a thermometer with a relay"
        super().__init__(name, output, site.period_s, looks_ahead=settings.looks_ahead)
        self._settings = settings
        self._heater = heater
        self._sensor = sensor
        self._zone = zone
        # These are read many times in a cycle, and a settings model is slow to read.
        self._set_top_c, self._set_floor_c = settings.top_c, settings.floor_c
        self._disinfecting_c = settings.disinfect_c + MARGIN_K
        self._wh_per_k = settings.volume_l * _WATER_WH_PER_L_K
        self._disinfection = Disinfection(settings, memory.get("disinfection_due"))
        self.use = WaterUse(settings.daily_use_kwh * WH_PER_KWH, zone, memory)
        self._forced_to_c: float | None = None
        self._earlier_c: float | None = None
        self._boost_to_c: float | None = None
        self._is_disinfecting = False
        self._remembered: tuple[float | None, Memory, Memory] = (None, {}, {})

    @property
    def temperature_c(self) -> float | None:
        return None if self._heater and self._heater.has_fault else self._sensor.temperature_c

    @property
    def gauges(self) -> Mapping[Gauge, float | None]:
        return {"temperature_c": self.temperature_c}

    @property
    def memory(self) -> Memory:
        """The same object until something in it changes, so that it is quick to compare."""
        due, use = self._disinfection.due, self.use.memory
        due = None if due is None else due // HOUR_S * HOUR_S
        if due != self._remembered[0] or use is not self._remembered[1]:
            self._remembered = due, use, use if due is None else {"disinfection_due": due, **use}
        return self._remembered[2]

    @property
    def problem(self) -> str | None:
        if self._heater and self._heater.has_fault:
            return "heating is stopped: the heater reports a fault"
        if self.temperature_c is None:
            return "heating is stopped: the water's temperature cannot be read"
        if self._lacks_timer:
            return "heating is stopped: the heater's power timeout is off; set it on its web page"
        if not self._can_disinfect and self._settings.disinfect_every_days:
            return f"cannot be disinfected: the heater's own limit is {self._top_c:g} °C"
        if self._disinfection.has_failed:
            return "disinfection has not succeeded: is the tank's own thermostat set too low?"
        return None

    @property
    def forced_by(self) -> Cause | None:
        if (cause := super().forced_by) or self._forced_to_c is None:
            return cause
        return "disinfection" if self._is_disinfecting else "comfort floor"

    def update(self, now: float, elapsed_s: float) -> None:
        """Water below the least that it may be is heated a margin past that, against chatter."""
        super().update(now, elapsed_s)
        temperature_c, least_c = self.temperature_c, self._floor_c(now)
        self._learn_use(temperature_c, now, elapsed_s)
        self._disinfection.update(temperature_c, now, elapsed_s)
        goal_c = least_c + MARGIN_K
        self._is_disinfecting = self._disinfection.is_pressing(now) and self._can_disinfect
        if self._is_disinfecting:
            goal_c = self._disinfecting_c
            least_c = goal_c - MARGIN_K / 2
        if (
            temperature_c is None
            or temperature_c >= goal_c
            or temperature_c >= self._top_c - MARGIN_K / 4
        ):
            self._forced_to_c = None
        elif temperature_c <= least_c or self._forced_to_c is not None:
            # A sensor rounds, so water that reads as the least may be below it.
            self._forced_to_c = goal_c
        self._follow_boost(temperature_c)

    def need(self, start: float, now: float) -> Need | None:
        temperature_c, settings = self.temperature_c, self._settings
        if temperature_c is None or self._lacks_timer:
            return None
        top_c, coming_wh = self._top_c, self._coming_wh(start, now)

        def wh_to(goal_c: float) -> float:
            return (min(goal_c, top_c) - temperature_c) * self._wh_per_k - coming_wh

        opens, deadline = window_around(start, settings.ready_by, self._zone)
        if start < self.away_until:
            opens, deadline = self.away_until - DAY_S, self.away_until
        forced_to_c = max(self._forced_to_c or self._floor_c(start), self._boost_to_c or 0)
        urgent_wh = max(wh_to(forced_to_c), 0)
        return Need(
            wh=max(
                wh_to(self._target_c(deadline))
                + self.use.expected_wh(max(now, self.away_until), deadline),
                0,
            ),
            opens=min(opens, start) if urgent_wh else opens,
            deadline=deadline,
            power_w=self.output.rated_w,
            low_price=settings.low_price_per_kwh,
            high_price=settings.high_price_per_kwh,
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
        temperature_c = self.temperature_c
        if temperature_c is None or self._lacks_timer:
            return Limits(0, 0)
        room_w = mean_power_w((self._top_c - temperature_c) * self._wh_per_k, self._period_s)
        most_w = min(room_w, self.output.rated_w) if room_w > 0 else 0
        return Limits(most_w if self.forced_by else 0, most_w)

    def comfort_w(self, now: float) -> float:
        """Keeps the next hour's use and one more draw above the floor, and never in a surge."""
        if (temperature_c := self.temperature_c) is None:
            return 0
        hour = now, now + HOUR_S
        short_wh = (self._floor_c(now) - temperature_c) * self._wh_per_k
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
            yield HeatSlot(use_wh, use.draw_wh(start, end), self._floor_c(end) * wh_per_k, ready_wh)

    def _follow_boost(self, temperature_c: float | None) -> None:
        if self.is_boosted and temperature_c is not None:
            wished_c = max(self._settings.target_c, temperature_c + _BOOST_K)
            self._boost_to_c = min(self._boost_to_c or wished_c, self._top_c - MARGIN_K / 2)
            self.is_boosted = temperature_c < self._boost_to_c
        if not self.is_boosted:
            self._boost_to_c = None

    def _floor_c(self, moment: float) -> float:
        return _FROST_C if moment < self.away_until else self._set_floor_c

    def _learn_use(self, temperature_c: float | None, now: float, elapsed_s: float) -> None:
        """What went in and did not warm the water has been used."""
        power_w = self.output.power_w
        if now < self.away_until or temperature_c is None or power_w is None:
            self._earlier_c = None
            return
        if self._earlier_c is not None:
            warmed_wh = (temperature_c - self._earlier_c) * self._wh_per_k
            self.use.note(energy_wh(power_w, elapsed_s) - warmed_wh, elapsed_s, now)
        self._earlier_c = temperature_c

    def _deadline_after(self, moment: float) -> float:
        return window_around(moment, self._settings.ready_by, self._zone)[1]

    def _target_c(self, deadline: float) -> float:
        if self._disinfection.is_near(deadline) and self._can_disinfect:
            return max(self._settings.target_c, self._disinfecting_c)
        return self._settings.target_c

    @property
    def _lacks_timer(self) -> bool:
        is_off = self._heater is not None and self._heater.timeout_s == 0
        return is_off and not self._settings.allow_without_timer

    @property
    def _top_c(self) -> float:
        own_limit_c = self._heater.limit_c if self._heater else None
        return own_limit_c if own_limit_c and own_limit_c < self._set_top_c else self._set_top_c

    @property
    def _can_disinfect(self) -> bool:
        return self._top_c >= self._disinfecting_c
