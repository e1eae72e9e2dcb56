"""The cheapest hourly schedule for a street whose whole future is known. Energy is in kWh."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from math import exp, inf
from typing import NamedTuple

import numpy as np

from coordinator.grid.curve import Floats
from coordinator.segments.tree import Tree
from gridpact.currencies import price_scale
from gridpact.units import HOUR_S, kwh
from simulators.backtest.habits import CAR_READY_BY, TANK_READY_BY
from simulators.backtest.period import STEP_S
from simulators.backtest.program import Columns, Program, Term
from simulators.backtest.street import FLOOR_C, TARGET_C, TOP_C, WEAR_PER_KWH, Home, Street
from simulators.physics import BatterySpec, CarSpec, DatedCurve, TankSpec
from simulators.physics.specs import VOLTAGE_V, Curve
from simulators.physics.tank import WATER_J_PER_L_K

# Far above any price in euros, so that comfort and the limit give way only where they must.
_DISCOMFORT_PER_KWH = 20
_OVERLOAD_PER_KWH = 100
# Keeps rounding from leaving a tank a hair below its floor.
_CLEARANCE_K = 0.05


@dataclass(frozen=True)
class HomeSchedule:
    """For each hour from the start of the warm-up. A battery's charging is positive."""

    heater: Floats
    car: Floats
    battery: Floats
    pv: Floats
    curtailed: Floats


class _Meter(NamedTuple):
    """A home's net energy is its load and these signed columns."""

    load_kwh: Floats
    signed: list[tuple[Columns, int]]
    imported: Columns


def best_schedules(street: Street) -> list[HomeSchedule]:
    return _Foresight(street).solve()


class _Foresight:
    def __init__(self, street: Street) -> None:
        self._street = street
        self._overload_price = _OVERLOAD_PER_KWH * price_scale(street.currency)
        self._discomfort_price = _DISCOMFORT_PER_KWH * price_scale(street.currency)
        self._period = street.period
        self._program = Program()
        self._hours = self._hour(street.period.end)
        self._last_only = np.arange(self._hours) == self._hours - 1
        self._store_price = street.store_prices[1]

    def solve(self) -> list[HomeSchedule]:
        street, program, hours = self._street, self._program, self._hours
        prices, fees = street.day_ahead(self._period.begins, self._period.end), street.fees
        flows = [
            (program.columns(hours, cost=cost + penalty, most=most), sign)
            for cost, sign in ((prices + fees.grid_import, -1), (fees.grid_export - prices, 1))
            for penalty, most in ((0, street.feeder_kw), (self._overload_price, inf))
        ]
        load_kwh, parts, meters = np.zeros(hours), [], {}
        for home in street.homes:
            own_load_kwh, own = self._hourly_kwh(home.house.load_w), self._home(home)
            signed = list(zip(own, (1, 1, 1, -1, -1), strict=True))
            imported = program.columns(hours, cost=fees.supplier)
            for hour in range(hours):
                terms = [(columns[hour], -sign) for columns, sign in signed]
                program.require(own_load_kwh[hour], [(imported[hour], 1), *terms])
            meters[home.name] = _Meter(own_load_kwh, signed, imported)
            load_kwh += own_load_kwh
            flows += signed
            parts.append((own, self._sun_kwh(home)))
        for hour in range(hours):
            terms = [(columns[hour], sign) for columns, sign in flows]
            program.require(-load_kwh[hour], terms, -load_kwh[hour])
        if street.network:
            self._keep_within(street.network.tree, meters)
        best = program.minimise().clip(min=0)
        return [
            HomeSchedule(
                best[heater],
                best[car],
                best[charge] - best[discharge],
                best[pv],
                (sun_kwh - best[pv]).round(6),
            )
            for (heater, car, charge, discharge, pv), sun_kwh in parts
        ]

    def _keep_within(self, tree: Tree, meters: Mapping[str, _Meter]) -> None:
        """A home of unknown phase burdens each segment that it may be on, and relieves none."""
        beyond: defaultdict[str, list[str]] = defaultdict(list)
        is_certain = {}
        for home, place in tree.places.items():
            passed = Counter(name for each in place.segments for name in tree.path(each))
            for name, ways in passed.items():
                beyond[name].append(home)
                is_certain[name, home] = ways == len(place.segments)
        for segment, hour in product(tree.segments, range(self._hours)):
            for way, limit_kw in ((1, segment.import_kw), (-1, segment.export_kw)):
                (over,) = self._program.columns(1, cost=self._overload_price)
                terms: list[Term] = [(over, -1)]
                for home in beyond[segment.name]:
                    load_kwh, signed, imported = meters[home]
                    if not is_certain[segment.name, home]:
                        terms.append((imported[hour], 1))
                        if way == 1:
                            continue
                    # With the term above, import less net is the home's export.
                    terms += [(columns[hour], way * sign) for columns, sign in signed]
                    limit_kw -= way * load_kwh[hour]
                self._program.require(-inf, terms, limit_kw)

    def _home(self, home: Home) -> list[Columns]:
        """The heater, the car, the battery's charging and discharging, and PV."""
        house = home.house
        return [
            self._tank(home.tank),
            self._car(house.cars[0]) if house.cars else self._absent(),
            *(self._battery(house.battery) if house.battery else (self._absent(), self._absent())),
            self._program.columns(self._hours, most=self._sun_kwh(home)),
        ]

    def _tank(self, tank: TankSpec) -> Columns:
        """Levels are heat above the room's temperature, at the end of each hour."""
        program, period = self._program, self._period
        kwh_per_k = kwh(tank.volume_l * WATER_J_PER_L_K / HOUR_S)
        loss = kwh(tank.loss_w_per_k) / kwh_per_k

        def level_at(temperature_c: float) -> float:
            return (temperature_c - tank.room_c) * kwh_per_k

        heat = program.columns(self._hours, most=kwh(tank.heater_w))
        worth = self._store_price * self._last_only
        ends = program.columns(self._hours, cost=-worth, least=-inf, most=level_at(TOP_C))
        first = program.columns(1, least=level_at(tank.start_c), most=level_at(tank.start_c))
        starts = np.append(first, ends)
        draws: defaultdict[int, list[tuple[float, float]]] = defaultdict(list)
        for draw in tank.dated_draws:
            hour, second = divmod(draw.moment - period.begins, HOUR_S)
            draws[int(hour)].append((second / HOUR_S, kwh(draw.energy_wh)))

        def level(hour: int, part: float) -> tuple[list[Term], float]:
            """Part of the way through an hour: these terms, less what has been drawn."""
            gained = (1 - exp(-loss * part)) / loss if loss else part
            drawn = sum(used * exp(loss * (at - part)) for at, used in draws[hour] if at <= part)
            return [(starts[hour], exp(-loss * part)), (heat[hour], gained)], drawn

        for hour in range(self._hours):
            terms, drawn = level(hour, 1)
            program.require(drawn, [*terms, (ends[hour], -1)], drawn)
            # The top also holds just before a draw, or the tank's own thermostat would cut in.
            for at, _ in draws[hour]:
                terms, drawn = level(hour, at - 1e-9)
                program.require(-inf, terms, level_at(TOP_C) + drawn)
            # Comfort is looked at when a step ends.
            for step in {int(at * HOUR_S // STEP_S) + 1 for at, _ in draws[hour]}:
                terms, drawn = level(hour, step * STEP_S / HOUR_S)
                self._prefer(level_at(FLOOR_C + _CLEARANCE_K) + drawn, terms)
        for day in range(-period.warm_up_days, period.days):
            ready = starts[self._hour(period.moment(day, TANK_READY_BY))]
            self._prefer(level_at(TARGET_C), [(ready, 1)])
        return heat

    def _car(self, car: CarSpec) -> Columns:
        period, rated_kw = self._period, kwh(car.most_a * VOLTAGE_V * car.phases)
        starts = np.arange(period.begins, period.end, HOUR_S)
        days = (*period.all_days, period.all_days.stop)
        deadlines = [period.moment(day, CAR_READY_BY) for day in days]
        stays, worth = [], np.zeros(self._hours)
        for visit in car.visits:
            due = min(visit.leaves, *(each for each in deadlines if each > visit.arrives))
            open_s = np.minimum(starts + HOUR_S, due) - np.maximum(starts, visit.arrives)
            stays.append((open_s.clip(min=0) / HOUR_S, kwh(visit.energy_wh), due <= period.end))
            worth += self._store_price * (open_s > 0) * (due > period.end)
        most = rated_kw * sum(open_h for open_h, _, _ in stays)
        charge = self._program.columns(self._hours, cost=-worth, most=most)
        for open_h, need_kwh, is_due in stays:
            terms = [(column, 1.0) for column in charge[open_h > 0]]
            self._program.require(0, terms, need_kwh)
            if is_due:
                self._prefer(need_kwh, terms)
        return charge

    def _battery(self, battery: BatterySpec) -> tuple[Columns, Columns]:
        program, hours, efficiency = self._program, self._hours, battery.efficiency
        full, rated_kw = kwh(battery.capacity_wh), kwh(battery.power_w)
        charge = program.columns(hours, most=rated_kw)
        discharge = program.columns(hours, cost=WEAR_PER_KWH / efficiency, most=rated_kw)
        worth = self._store_price * efficiency * self._last_only
        ends = program.columns(hours, cost=-worth, least=full * battery.least_pct / 100, most=full)
        for hour in range(hours):
            terms = [
                (ends[hour], 1),
                (charge[hour], -efficiency),
                (discharge[hour], 1 / efficiency),
            ]
            before = 0 if hour else full * battery.start_pct / 100
            program.require(before, [*terms, (ends[hour - 1], -1)] if hour else terms, before)
        return charge, discharge

    def _prefer(self, least: float, terms: list[Term]) -> None:
        (short,) = self._program.columns(1, cost=self._discomfort_price)
        self._program.require(least, [*terms, (short, 1)])

    def _absent(self) -> Columns:
        return self._program.columns(self._hours, most=0)

    def _sun_kwh(self, home: Home) -> Floats:
        outputs = (self._hourly_kwh(array.power_w) for array in home.house.all_arrays)
        return sum(outputs, np.zeros(self._hours))

    def _hourly_kwh(self, curve: Curve) -> Floats:
        assert isinstance(curve, DatedCurve), "a backtest's curves are dated"
        steps = range(self._period.begins, self._period.end, STEP_S)
        powers_w = np.reshape([curve.at(moment)[0] for moment in steps], (self._hours, -1))
        means_kw: Floats = powers_w.mean(axis=1) / 1000
        return means_kw

    def _hour(self, moment: int) -> int:
        return (moment - self._period.begins) // HOUR_S
