import math
from dataclasses import astuple
from random import Random
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulators.clock import VirtualClock
from simulators.inputs.generated import generate_draws, generate_load_w, generate_pv_w_per_kwp
from simulators.physics import Draw, House, HouseSpec, TankSpec

MIDNIGHT = 1_717_200_000  # 1 June 2024 in UTC
WH_PER_K = 200 * 4186 / 3600
NO_LOAD = (0,) * 1440


class Run:
    def __init__(self, spec, start_s=0):
        self.clock = VirtualClock(MIDNIGHT + start_s)
        self.house = House(spec, self.clock)

    def at(self, second):
        self.clock.advance_to(MIDNIGHT + second)
        return self.house


def tank_run(setpoint_w=0, **tank):
    run = Run(HouseSpec(NO_LOAD, tank=TankSpec(**{"timeout_s": math.inf, **tank})))
    run.house.tank.command(setpoint_w)
    return run


def busy_day(seed, step_s):
    """A day with a new setpoint each quarter hour, looked at every `step_s`."""
    rng = Random(seed)
    tank = TankSpec(heater_w=3000, thermostat_c=60, draws=generate_draws(rng))
    pv_w = tuple(3 * w for w in generate_pv_w_per_kwp(rng))
    run = Run(HouseSpec(generate_load_w(rng), pv_w, tank))
    for quarter_s in range(0, 86_400, 900):
        run.at(quarter_s).tank.command(rng.choice([0, 700, 3000]))
        for passed_s in range(step_s, 900, step_s):
            run.at(quarter_s + passed_s).powers()
    return run.at(86_400)


def test_a_kilowatt_hour_warms_200_litres_by_4_3_kelvin():
    assert tank_run(1000, loss_w_per_k=0).at(3600).tank_c == pytest.approx(59.3, abs=0.001)


@pytest.mark.parametrize("power_w", [0, 70, 150])
def test_the_tank_follows_newtons_law_of_cooling(power_w):
    settled_c = 20 + power_w / 1.4
    expected_c = settled_c + (55 - settled_c) * math.exp(-24 * 1.4 / WH_PER_K)
    assert tank_run(power_w).at(86_400).tank_c == pytest.approx(expected_c)


def test_the_thermostat_cuts_out_at_its_limit_and_closes_a_kelvin_lower():
    run = tank_run(1000, start_c=74)
    time_constant_s = WH_PER_K * 3600 / 1.4
    opens_s = time_constant_s * math.log((1000 - 1.4 * 54) / (1000 - 1.4 * 55))
    closes_s = opens_s + time_constant_s * math.log(55 / 54)
    moments = (opens_s - 1, opens_s + 1, closes_s - 1, closes_s + 1)
    assert [run.at(second).powers().heater_w for second in moments] == [1000, 0, 0, 1000]
    assert run.house.totals().heater_wh == pytest.approx((opens_s + 1) / 3.6)


def test_a_tank_that_starts_too_hot_does_not_heat():
    assert tank_run(1000, start_c=80).at(600).totals().heater_wh == 0


@pytest.mark.parametrize(("setpoint_w", "power_w"), [(-5, 0), (400, 400), (9000, 1000)])
def test_the_element_bounds_the_setpoint(setpoint_w, power_w):
    assert tank_run(setpoint_w).house.powers().heater_w == power_w


def test_the_heater_stops_one_timeout_after_its_last_command():
    run = tank_run(900, timeout_s=100)
    run.at(60).tank.command(900)
    assert [run.at(second).powers().heater_w for second in (159, 160)] == [900, 0]
    run.at(3600).tank.set_timeout(7200)
    assert run.at(4000).totals().heater_wh == pytest.approx(40)


def test_a_draw_comes_daily_and_cannot_cool_below_the_mains():
    run = tank_run(loss_w_per_k=0, draws=(Draw(90, 30 * WH_PER_K),))
    temperatures = [run.at(second).tank_c for second in (89, 90, 86_489, 86_490)]
    assert temperatures == pytest.approx([55, 25, 25, 10])
    assert run.house.totals().drawn_wh == pytest.approx(45 * WH_PER_K)


def test_a_draw_before_the_start_is_not_taken():
    run = Run(HouseSpec(NO_LOAD, tank=TankSpec(draws=(Draw(10, 100), Draw(50, 7)))), start_s=30)
    assert run.at(60).totals().drawn_wh == 7


def test_import_and_export_are_counted_apart_within_a_minute():
    run = Run(HouseSpec((400,) * 1440, (1000,) * 1440, TankSpec(timeout_s=18)))
    run.house.tank.command(1000)
    totals = run.at(60).totals()
    assert (totals.import_wh, totals.export_wh) == pytest.approx((2, 7))


def test_the_day_follows_the_local_clock():
    run = Run(HouseSpec(tuple(range(1440)), zone=ZoneInfo("Europe/Helsinki")))
    assert [run.at(second).powers().load_w for second in (0, 60, 21 * 3600)] == [180, 181, 0]


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_energy_balances_at_the_meter_and_in_the_tank(seed):
    house = busy_day(seed, 900)
    totals = house.totals()
    assert totals.load_wh == pytest.approx(sum(house.spec.load_w) / 60)
    assert totals.pv_wh == pytest.approx(sum(house.spec.pv_w) / 60)
    used_wh = totals.load_wh + totals.heater_wh - totals.pv_wh
    assert totals.import_wh - totals.export_wh == pytest.approx(used_wh, abs=1e-3)
    kept_wh = totals.heater_wh - totals.drawn_wh - totals.lost_wh
    assert kept_wh == pytest.approx((house.tank_c - 55) * WH_PER_K, abs=1e-3)
    assert 24 * 1.4 * (50 - 20) < totals.lost_wh < 24 * 1.4 * (60 - 20)


@pytest.mark.parametrize("step_s", [7, 61])
def test_the_day_does_not_depend_on_how_often_it_is_looked_at(step_s):
    fine, coarse = busy_day(1, step_s), busy_day(1, 900)
    assert astuple(fine.totals()) == pytest.approx(astuple(coarse.totals()))
    assert fine.tank_c == pytest.approx(coarse.tank_c)


def test_impossible_specs_are_refused():
    with pytest.raises(ValueError, match="pv_w needs 1440 values, but has 24"):
        HouseSpec(NO_LOAD, (0,) * 24)
    with pytest.raises(ValueError, match="within a day"):
        Draw(86_400, 1)
