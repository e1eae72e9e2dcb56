"""A house that catches up with its clock whenever it is read or commanded."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import count
from typing import TypeVar

from gridpact.clock import Clock
from gridpact.units import HOUR_S
from simulators.clock import VirtualClock
from simulators.physics.array import Array
from simulators.physics.battery import Battery
from simulators.physics.car import Car
from simulators.physics.fuse import Fuse
from simulators.physics.layered_tank import LayeredTank
from simulators.physics.relay import PlainLoad, Relay
from simulators.physics.specs import VOLTAGE_V, DatedCurve, Draw, HouseSpec, Phase
from simulators.physics.tank import Tank

_MINUTE_S = 60

Seen = TypeVar("Seen")


@dataclass(frozen=True)
class Totals:
    """Energy since the house was created."""

    load_wh: float
    pv_wh: float
    heater_wh: float
    import_wh: float
    export_wh: float
    drawn_wh: float
    lost_wh: float
    car_wh: float
    plain_wh: float
    charged_wh: float
    discharged_wh: float
    curtailed_wh: float


@dataclass(slots=True)
class Powers:
    """`load_w` includes what was added from outside. The battery's charging is positive."""

    load_w: float
    pv_w: float
    heater_w: float
    car_w: float
    plain_w: float
    battery_w: float

    @property
    def grid_w(self) -> float:
        """Import is positive."""
        return self.load_w + self.heater_w + self.car_w + self.plain_w + self.battery_w - self.pv_w


class House:
    """Its parts are given as they are now. Ask again each time: they do not follow the clock."""

    def __init__(self, spec: HouseSpec, clock: Clock) -> None:
        self.spec = spec
        self._clock = clock
        self._time = clock.now()
        self._relays: defaultdict[int, Relay] = defaultdict(Relay)
        self._tanks = [
            (LayeredTank if each.layers > 1 else Tank)(
                each, self._relays[each.relay] if each.relay else None
            )
            for each in spec.all_tanks
        ]
        self._arrays = [Array(each.peak_w) for each in spec.all_arrays]
        self._cars = [Car(each) for each in spec.cars]
        self._plain = [
            PlainLoad(each.power_w, self._relays[each.relay]) for each in spec.plain_loads
        ]
        self._battery = Battery(spec.battery) if spec.battery else None
        self._timed_parts: list[Tank | Array | Car | Battery] = [
            *self._tanks,
            *self._arrays,
            *self._cars,
            *([self._battery] if self._battery else []),
        ]
        self._curves = [spec.load_w, *(each.power_w for each in spec.all_arrays)]
        self._added_w: dict[str, float] = {}
        self._added_on: dict[str, Phase | None] = {}
        self._array_phases = [each.phase for each in spec.all_arrays]
        self._fuse = Fuse(spec.fuse_a) if spec.fuse_a else None
        self._remembered_s: dict[object, float] = {}
        self._held_powers: Powers | None = None
        self._past: deque[House] = deque()
        self._load_wh = self._import_wh = self._export_wh = 0.0

        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._event_order = count()
        self._draws_by_minute: defaultdict[int, list[tuple[Tank, Draw]]] = defaultdict(list)
        self._plan_draws_and_visits()
        self._follows_the_minutes = bool(self._draws_by_minute) or not all(
            isinstance(curve, DatedCurve) for curve in self._curves
        )
        self._enter_stretch(first=True)

    @property
    def tank(self) -> Tank:
        if not self._tanks:
            raise LookupError("this house has no tank")
        return self.tanks[0]

    @property
    def tank_c(self) -> float | None:
        return self.tank.temperature_c if self._tanks else None

    @property
    def tanks(self) -> Sequence[Tank]:
        self.powers()
        return self._tanks

    @property
    def arrays(self) -> Sequence[Array]:
        self.powers()
        return self._arrays

    @property
    def cars(self) -> Sequence[Car]:
        self.powers()
        return self._cars

    @property
    def plain_loads(self) -> Sequence[PlainLoad]:
        self.powers()
        return self._plain

    @property
    def battery(self) -> Battery | None:
        self.powers()
        return self._battery

    @property
    def fuse(self) -> Fuse:
        if not self._fuse:
            raise LookupError("this house has no main fuse")
        self._catch_up()
        return self._fuse

    def relay(self, number: int) -> Relay:
        """Relays count from 1, as printed on the board."""
        self._catch_up()
        return self._relays[number]

    def now(self) -> float:
        return self._clock.now()

    def add_power(self, name: str, power_w: float, phase: Phase | None = None) -> None:
        """Counts something outside the simulation, such as a real device, until the next call."""
        self._catch_up()
        self._added_w[name], self._added_on[name] = power_w, phase

    def look(self, read: Callable[[], Seen]) -> Seen:
        """Works out the powers once, for a `read` that asks often and changes nothing."""
        self._held_powers = self.powers()
        try:
            return read()
        finally:
            self._held_powers = None

    def powers(self) -> Powers:
        if self._held_powers:
            return self._held_powers
        self._catch_up()
        return self._balance()

    def phases_w(self) -> list[float]:
        """Import is positive."""
        self.powers()
        return self._by_phase_w()[0]

    def phases_a(self) -> list[float]:
        return [power_w / VOLTAGE_V for power_w in self.phases_w()]

    def remember(self, reader: object, span_s: float) -> None:
        """From now on, keeps enough of its past for that reader's calls of `earlier`."""
        self._catch_up()
        self._remembered_s[reader] = span_s
        if not span_s:
            del self._remembered_s[reader]
        if not self._remembered_s:
            self._past.clear()

    def earlier(self, ago_s: float) -> "House":
        """A copy that stands still, as it was then, or as far back as it remembers."""
        self._catch_up()
        moment = self._time - ago_s
        if not (ago_s and self._past):
            return self._copy(self._time)
        then = next((each for each in reversed(self._past) if each._time <= moment), self._past[0])
        return then._copy(max(moment, then._time))

    def meter_wh(self) -> tuple[float, float]:
        """Import and export, without the work of the other totals."""
        self._catch_up()
        return self._import_wh, self._export_wh

    def totals(self) -> Totals:
        self._catch_up()
        return Totals(
            load_wh=self._load_wh,
            pv_wh=sum(array.made_wh for array in self._arrays),
            heater_wh=sum(tank.heated_wh for tank in self._tanks),
            import_wh=self._import_wh,
            export_wh=self._export_wh,
            drawn_wh=sum(tank.drawn_wh for tank in self._tanks),
            lost_wh=sum(tank.lost_wh for tank in self._tanks),
            car_wh=sum(car.delivered_wh for car in self._cars),
            plain_wh=sum(load.used_wh for load in self._plain),
            charged_wh=self._battery.charged_wh if self._battery else 0.0,
            discharged_wh=self._battery.discharged_wh if self._battery else 0.0,
            curtailed_wh=sum(array.curtailed_wh for array in self._arrays),
        )

    def _copy(self, moment: float) -> "House":
        """It has no events and a steady load, so `moment` must lie before the next change."""
        shared = (self.spec, self._curves, *self.spec.all_tanks, *self.spec.cars)
        memo: dict[int, object] = {id(each): each for each in shared}
        memo |= {id(car.on_plug): car.on_plug for car in self._cars}
        for left_out in (self._events, self._draws_by_minute, self._past, self._remembered_s):
            memo[id(left_out)] = type(left_out)()
        memo |= {id(self._event_order): count(), id(self._clock): VirtualClock(moment)}
        if self._fuse:
            memo[id(self._fuse)] = Fuse(self._fuse.rating_a)
        twin = deepcopy(self, memo)
        twin._stretch_end = math.inf
        return twin

    def _note_the_past(self) -> None:
        self._past.append(self._copy(self._time))
        oldest = self._time - max(self._remembered_s.values())
        while len(self._past) > 1 and self._past[1]._time <= oldest:
            self._past.popleft()

    def _by_phase_w(self) -> tuple[list[float], list[float]]:
        """All that is on each phase, and the part of it that a gateway could shed."""
        spec, battery = self.spec, self._battery
        flexible: list[tuple[float, int | None]] = [
            *zip((t.heater_w for t in self._tanks), (t.phase for t in spec.all_tanks), strict=True),
            *zip(
                (p.power_w for p in self._plain), (p.phase for p in spec.plain_loads), strict=True
            ),
        ]
        for car in self._cars:
            if power_w := car.power_w:
                wires = range(car.spec.phase - 1, car.spec.phase - 1 + car.phases)
                flexible += [(power_w / car.phases, wire % 3 + 1) for wire in wires]
        others: list[tuple[float, int | None]] = [
            (self._load_w, spec.load_phase),
            *zip(self._added_w.values(), self._added_on.values(), strict=True),
            *zip((-array.power_w for array in self._arrays), self._array_phases, strict=True),
        ]
        if battery:
            is_ours = battery.power_w > 0 and battery.forced_w.value is not None
            (flexible if is_ours else others).append((battery.power_w, battery.spec.phase))
        return self._spread_w(flexible + others), self._spread_w(flexible)

    def _spread_w(self, parts: list[tuple[float, int | None]]) -> list[float]:
        sums_w = [0.0] * 4  # the first is for parts on all phases
        for power_w, phase in parts:
            sums_w[1 if self.spec.one_phase else phase or 0] += power_w
        return [own_w + sums_w[0] / 3 for own_w in sums_w[1:]]

    def _plan_draws_and_visits(self) -> None:
        for tank, tank_spec in zip(self._tanks, self.spec.all_tanks, strict=True):
            for draw in tank_spec.draws:
                self._draws_by_minute[int(draw.second_of_day // _MINUTE_S)].append((tank, draw))
            for dated in tank_spec.dated_draws:
                if dated.moment > self._time:
                    self._plan(dated.moment, partial(tank.draw, dated.energy_wh))
        for car in self._cars:
            for visit in car.spec.visits:
                if visit.leaves > self._time:
                    slept_s = max(self._time - visit.arrives, 0)
                    sleeps_s = max(visit.sleeps_s - slept_s, 0)
                    self._plan(visit.arrives, partial(car.plug, visit.energy_wh, sleeps_s))
                    self._plan(visit.leaves, car.unplug)

    def _plan(self, moment: float, event: Callable[[], None]) -> None:
        heapq.heappush(self._events, (moment, next(self._event_order), event))

    def _catch_up(self) -> None:
        now, events = self._clock.now(), self._events
        while True:
            while events and events[0][0] <= self._time:
                heapq.heappop(events)[2]()
            if self._time >= now:
                return
            until = min(now, self._stretch_end, events[0][0] if events else now)
            if self._remembered_s:
                self._note_the_past()
            self._run(until - self._time)
            self._time = until
            if until >= self._stretch_end:
                self._enter_stretch()

    def _enter_stretch(self, *, first: bool = False) -> None:
        """Takes up the load and the sun, which then hold until `_stretch_end`."""
        moment, end = self._time, math.inf
        if self._follows_the_minutes:
            start = moment // _MINUTE_S * _MINUTE_S
            local = datetime.fromtimestamp(start, self.spec.zone)
            minute, end = local.hour * 60 + local.minute, start + _MINUTE_S
            if first or moment == start:
                self._plan_daily_draws(start, minute, first=first)
        powers_w = []
        for curve in self._curves:
            power_w, until = (
                curve.at(moment) if isinstance(curve, DatedCurve) else (curve[minute], end)
            )
            powers_w.append(power_w)
            end = until if until < end else end
        self._stretch_end: float = end
        self._load_w = powers_w[0]
        for index, array in enumerate(self._arrays, start=1):
            array.sun_w = powers_w[index]

    def _plan_daily_draws(self, start: float, minute: int, *, first: bool) -> None:
        for tank, draw in self._draws_by_minute.get(minute, ()):
            moment = start + draw.second_of_day % _MINUTE_S
            if moment > self._time or not first:
                self._plan(moment, partial(tank.draw, draw.energy_wh))

    def _balance(self) -> Powers:
        """Sets the inverters and the battery, which follow the rest of the house."""
        load_w = self._load_w + sum(self._added_w.values()) if self._added_w else self._load_w
        heater_w = car_w = plain_w = pv_w = 0.0
        for tank in self._tanks:
            heater_w += tank.heater_w
        for car in self._cars:
            car_w += car.power_w
        for load in self._plain:
            plain_w += load.power_w
        surplus_w = -load_w - heater_w - car_w - plain_w
        for array in self._arrays:
            array.power_w = min(array.available_w, array.limit_w.value)
            surplus_w += array.power_w
        battery_w = 0.0
        if self._battery:
            self._battery.balance(surplus_w)
            battery_w = self._battery.power_w
        export_w = surplus_w - battery_w
        for array in self._arrays:
            if export_w > array.export_limit_w:
                cut_w = min(export_w - array.export_limit_w, array.power_w)
                array.power_w -= cut_w
                export_w -= cut_w
            pv_w += array.power_w
        return Powers(load_w, pv_w, heater_w, car_w, plain_w, battery_w)

    def _run(self, duration_s: float) -> None:
        """Counts a stretch of steady load and sun, in spans in which no power changes."""
        end = self._time + duration_s
        while duration_s > 0:
            powers, span_s = self._balance(), duration_s
            for part in self._timed_parts:
                if (steady_s := part.steady_s()) < span_s:
                    span_s = steady_s
            for relay in self._relays.values():
                span_s = min(span_s, relay.coil.left_s)

            if self._fuse:
                all_a, flexible_a = ([w / VOLTAGE_V for w in each] for each in self._by_phase_w())
                self._fuse.carry(end - duration_s, span_s, all_a, flexible_a)
            grid_wh = powers.grid_w * span_s / HOUR_S
            self._load_wh += powers.load_w * span_s / HOUR_S
            if grid_wh > 0:
                self._import_wh += grid_wh
            else:
                self._export_wh -= grid_wh
            for part in self._timed_parts:
                part.run(span_s)
            for load in self._plain:
                load.run(span_s)
            # Last, because the loads on them ran with the relays as they were.
            for relay in self._relays.values():
                relay.coil.run(span_s)
            duration_s -= span_s
