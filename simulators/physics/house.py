"""A house that catches up with its clock whenever it is read or commanded."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import count

from gridpact.clock import Clock
from gridpact.units import HOUR_S
from simulators.physics.array import Array
from simulators.physics.battery import Battery
from simulators.physics.car import Car
from simulators.physics.relay import PlainLoad, Relay
from simulators.physics.specs import VOLTAGE_V, DatedCurve, Draw, HouseSpec
from simulators.physics.tank import Tank

_MINUTE_S = 60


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
            Tank(each, self._relays[each.relay] if each.relay else None) for each in spec.all_tanks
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

    def relay(self, number: int) -> Relay:
        """Relays count from 1, as printed on the board."""
        self._catch_up()
        return self._relays[number]

    def now(self) -> float:
        return self._clock.now()

    def add_power(self, name: str, power_w: float) -> None:
        """Counts something outside the simulation, such as a real device, until the next call."""
        self._catch_up()
        self._added_w[name] = power_w

    def powers(self) -> Powers:
        self._catch_up()
        return self._balance()

    def phases_w(self) -> list[float]:
        """Cars draw on their own phases, from L1 on. The rest is spread evenly."""
        powers = self.powers()
        even_w = (powers.grid_w - powers.car_w) / 3
        return [
            even_w + sum(car.currents_a[phase] for car in self._cars) * VOLTAGE_V
            for phase in range(3)
        ]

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
                    self._plan(visit.arrives, partial(car.plug, visit.energy_wh))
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
        while duration_s > 0:
            powers, span_s = self._balance(), duration_s
            for part in self._timed_parts:
                if (steady_s := part.steady_s()) < span_s:
                    span_s = steady_s
            for relay in self._relays.values():
                span_s = min(span_s, relay.coil.left_s)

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
