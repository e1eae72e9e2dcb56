"""The layered tank against arithmetic that shares nothing with it."""

import math
from random import Random

import pytest

from simulators.clock import VirtualClock
from simulators.physics import House, HouseSpec, TankSpec

WH_PER_L_K = 4186 / 3600


def house_with(**tank):
    clock = VirtualClock(0)
    spec = TankSpec(**{"layers": 12, "volume_l": 240, "heater_w": 3000, "relay": 1} | tank)
    return House(HouseSpec((0,) * 1440, tank=spec), clock), clock.advance_to


def test_heat_in_equals_heat_drawn_lost_and_stored_over_a_random_week():
    house, at = house_with(element_height=0.2, thermostat_height=0.4, backup_c=30)
    rng, now = Random(1), 0
    while now < 7 * 86_400:
        at(now := now + rng.uniform(1, 3000))
        house.relay(1).switch(rng.random() < 0.2)
        house.tank.draw(rng.expovariate(1 / 300))
        layers = house.tank.layers_c
        assert layers == sorted(layers)
        assert layers[0] >= 10 - 1e-9
    tank = house.tank
    stored_wh = (tank.temperature_c - 55) * 240 * WH_PER_L_K
    assert tank.heated_wh > 50_000
    assert tank.heated_wh == pytest.approx(tank.drawn_wh + tank.lost_wh + stored_wh, abs=1e-3)


def test_a_long_draw_stays_hot_for_most_of_the_tank_unlike_from_a_mixed_one():
    seven_tenths_wh = 0.7 * 240 * 50 * WH_PER_L_K
    (house, at), mixed = house_with(start_c=60), house_with(start_c=60, layers=1)[0].tank
    mixed.draw(seven_tenths_wh)
    assert (mixed.outlet_c, mixed.cold_draws) == pytest.approx((25, 1))
    house.tank.draw(seven_tenths_wh)
    at(60)
    assert house.tank.drawn_wh == pytest.approx(10 * 50 * WH_PER_L_K)
    at(1800)
    assert (house.tank.drawn_wh, house.tank.cold_draws) == pytest.approx((seven_tenths_wh, 0))
    assert house.tank.outlet_c > 50 > 25 > house.tank.sensor_c
    house.tank.draw(4000)
    at(3600)
    assert (house.tank.draws, house.tank.cold_draws) == (2, 1)


@pytest.mark.parametrize("tankfuls", [0.5, 1, 1.5])
def test_the_outlet_follows_the_formula_for_stirred_tanks_in_series(tankfuls):
    house, at = house_with(start_c=60, loss_w_per_k=0)
    house.tank.draw(99_000)
    for second in range(round(tankfuls * 24 * 60) + 1):
        at(second)
        outlet_c = house.tank.outlet_c
    passed = 12 * tankfuls
    still_hot = math.exp(-passed) * sum(passed**k / math.factorial(k) for k in range(12))
    assert outlet_c == pytest.approx(10 + 50 * still_hot, abs=0.3)


def test_a_front_spreads_as_the_error_function_says():
    house, at = house_with(layers=48, loss_w_per_k=0)
    house.tank.layers_c = [10] * 24 + [60] * 24
    at(86_400)
    height_m = (36 * 0.24 / math.pi) ** (1 / 3)
    reach_m = 2 * math.sqrt(1.0 / 4.186e6 * 86_400)
    expected = [35 + 25 * math.erf((n - 23.5) / 48 * height_m / reach_m) for n in range(48)]
    assert house.tank.layers_c == pytest.approx(expected, abs=0.1)


def test_a_still_tank_cools_as_a_mixed_one_does():
    house, at = house_with(start_c=70)
    at(86_400)
    assert house.tank.sensor_c == pytest.approx(20 + 50 * math.exp(-1.4 * 24 / 240 / WH_PER_L_K))


def test_an_element_heats_only_the_water_above_it_until_its_own_thermostat_opens():
    house, at = house_with(
        start_c=12, element_height=0.5, sensor_height=0.2, thermostat_c=52, hysteresis_k=6
    )
    house.relay(1).switch(True)
    at(7200)
    tank = house.tank
    assert (house.relay(1).closed, tank.heater_w) == (True, 0)
    assert tank.heated_wh == pytest.approx(120 * 40 * WH_PER_L_K, rel=0.03)
    assert (tank.outlet_c, tank.sensor_c) == pytest.approx((52, 12), abs=0.5)


def test_a_thermostat_below_the_element_is_refused():
    with pytest.raises(ValueError, match="cannot be below its element"):
        TankSpec(layers=12, element_height=0.5, thermostat_height=0.1)
