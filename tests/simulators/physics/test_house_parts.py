"""Cars, batteries, arrays, the backup thermostat, and inputs that span days."""

from dataclasses import astuple
from datetime import time
from random import Random
from zoneinfo import ZoneInfo

import pytest

from simulators.devices.sections import CarSection
from simulators.physics import (
    ArraySpec,
    BatterySpec,
    CarSpec,
    DatedCurve,
    DatedDraw,
    HouseSpec,
    TankSpec,
    Visit,
)
from tests.simulators.physics.test_physics import MIDNIGHT, NO_LOAD, WH_PER_K, Run, tank_run

HOUR = 3600


def hourly(*values):
    return DatedCurve(MIDNIGHT, HOUR, values)


def test_a_car_charges_on_its_phases_while_it_is_home_and_has_room():
    visits = [Visit(MIDNIGHT + a * HOUR, MIDNIGHT + b * HOUR, 4600) for a, b in ((1, 2), (5, 9))]
    run = Run(HouseSpec(NO_LOAD, cars=(CarSpec(1, 10, tuple(visits)),)))
    run.house.cars[0].offer_a.set(16)
    assert run.at(1.5 * HOUR).phases_w() == [2300, 0, 0]
    assert [run.at(h * HOUR).powers().car_w for h in (3, 6.9, 7.1)] == [0, 2300, 0]
    assert run.at(10 * HOUR).cars[0].left_short_wh == pytest.approx([2300, 0])
    assert run.house.totals().import_wh == pytest.approx(6900)


def test_a_car_takes_nothing_below_6_amperes():
    run = Run(HouseSpec(NO_LOAD, cars=(CarSpec(),)))
    run.house.cars[0].plug(1000)
    run.house.cars[0].offer_a.set(5.9)
    assert run.at(HOUR).totals().car_wh == 0


def test_a_files_car_is_home_overnight():
    spec = CarSection(arrives=time(18), leaves=time(7)).spec(MIDNIGHT, ZoneInfo("Europe/Helsinki"))
    run = Run(HouseSpec(NO_LOAD, cars=(spec,)))
    assert [run.at(h * HOUR).cars[0].plugged for h in (0, 4, 14.9, 15)] == [1, 0, 0, 1]


def test_a_battery_stores_the_surplus_and_gives_back_less():
    battery = BatterySpec(900, power_w=2000, efficiency=0.9, start_pct=0, least_pct=0)
    run = Run(HouseSpec(hourly(0, 1000, 0), hourly(3000, 0), battery=battery))
    assert run.house.powers().grid_w == -1000
    totals = run.at(3 * HOUR).totals()
    assert (totals.charged_wh, totals.discharged_wh) == pytest.approx((1000, 810))
    assert (totals.export_wh, totals.import_wh) == pytest.approx((2000, 190))


def test_one_array_is_curtailed_and_the_other_is_not():
    run = Run(HouseSpec(NO_LOAD, hourly(1000), arrays=(ArraySpec(hourly(3000), 4000),)))
    run.house.arrays[1].limit_w.set(500)
    totals = run.at(HOUR).totals()
    assert (totals.export_wh, totals.curtailed_wh) == pytest.approx((1500, 2500))


def test_the_backup_thermostat_heats_with_no_command():
    draws = (DatedDraw(MIDNIGHT + 50 * HOUR, 25 * WH_PER_K),)
    run = tank_run(loss_w_per_k=0, backup_c=40, dated_draws=draws)
    assert run.at(49 * HOUR).totals().heater_wh == 0
    assert run.at(100 * HOUR).totals().heater_wh == pytest.approx(13 * WH_PER_K)


def test_a_week_balances_however_often_it_is_looked_at():
    def week(step_s):
        rng = Random(1)
        load_w, sun_w = (hourly(*(rng.uniform(0, 4000) for _ in range(168))) for _ in range(2))
        days = range(MIDNIGHT, MIDNIGHT + 168 * HOUR, 24 * HOUR)
        car = CarSpec(visits=tuple(Visit(day + 1234, day + 9 * HOUR, 8000) for day in days))
        tank = TankSpec(backup_c=45, draws=(), dated_draws=tuple(DatedDraw(d, 4000) for d in days))
        run = Run(HouseSpec(load_w, sun_w, tank, cars=(car,), battery=BatterySpec()))
        run.house.cars[0].offer_a.set(8)
        for second in range(0, 168 * HOUR, step_s):
            run.at(second).powers()
        return run.at(168 * HOUR).totals(), run.house.battery.stored_wh

    (totals, stored_wh), (fine, _) = week(168 * HOUR), week(777)
    assert astuple(fine) == pytest.approx(astuple(totals))
    assert totals.car_wh == pytest.approx(56_000)
    used_wh = totals.load_wh + totals.heater_wh + totals.car_wh + totals.charged_wh
    assert used_wh + totals.export_wh == pytest.approx(
        totals.import_wh + totals.pv_wh + totals.discharged_wh
    )
    assert stored_wh == pytest.approx(5000 + 0.95 * totals.charged_wh - totals.discharged_wh / 0.95)
