"""Cars and batteries that do not take what they are offered, and the phases of a house."""

import math

import pytest

from simulators.clock import VirtualClock
from simulators.physics import ArraySpec, BatterySpec, CarSpec, House, HouseSpec, TankSpec, Visit


def house_with(load_w=0, **parts):
    clock = VirtualClock(0)
    return House(HouseSpec((load_w,) * 1440, **parts), clock), clock.advance_to


def charging(room_wh, sleeps_s=0, **car):
    house, at = house_with(cars=(CarSpec(visits=(Visit(0, math.inf, room_wh, sleeps_s),), **car),))
    house.cars[0].offer_a.set(10)
    return house, at


def test_a_sleeping_car_takes_nothing_until_it_wakes():
    house, at = charging(50_000, sleeps_s=1000)
    at(4600)
    assert (house.cars[0].delivered_wh, house.cars[0].starts) == pytest.approx((6900, 1))


def test_a_tapering_car_takes_the_sum_of_its_steps():
    house, at = charging(6900, most_a=10, taper_wh=6900)
    hours = sum(1 / step for step in range(1, 11))
    at(hours * 3600 - 1)
    assert house.cars[0].current_a == pytest.approx(1)
    at(hours * 3600 + 1)
    assert (house.cars[0].room_wh, house.cars[0].interruptions) == (0, 0)


def test_a_car_gives_up_after_its_interruptions_until_it_is_plugged_in_again():
    house, at = charging(50_000, gives_up_after=3)
    for minute in range(1, 11):
        at(minute * 60)
        house.cars[0].offer_a.set(0 if minute % 2 else 10)
    assert (house.cars[0].starts, house.cars[0].power_w) == (3, 0)
    house.cars[0].plug(1000)
    assert house.cars[0].power_w == 6900


def test_a_battery_tapers_from_its_level_on():
    house, at = house_with(battery=BatterySpec(efficiency=1, start_pct=80, taper_pct=90))
    house.battery.forced_w.set(5000)
    full_s = 720 + 72 * sum(10 / step for step in range(1, 11))
    at(full_s - 1)
    assert house.battery.power_w == pytest.approx(500)
    at(full_s + 1)
    assert (house.battery.soc_pct, house.battery.power_w) == (100, 0)


def test_each_part_is_on_its_own_phase():
    parts = {
        "load_phase": 1,
        "arrays": (ArraySpec((2070,) * 1440, 3000),),
        "tank": TankSpec(heater_w=2300, phase=2),
        "cars": (CarSpec(2, visits=(Visit(0, math.inf, 9000),), phase=3),),
    }
    for one_phase, expected_a in ((False, [20 + 6 - 3, 10 - 3, 6 - 3]), (True, [33, 0, 0])):
        house, _ = house_with(4600, one_phase=one_phase, **parts)
        house.tank.command(2300)
        house.cars[0].offer_a.set(6)
        assert house.phases_a() == pytest.approx(expected_a)


def test_the_fuse_tells_an_overload_that_a_car_adds_from_one_of_the_house_alone():
    house, at = house_with(fuse_a=25, cars=(CarSpec(visits=(Visit(0, math.inf, 90_000),)),))
    house.cars[0].offer_a.hold(16, 250, then=0)
    at(100)
    house.add_power("oven", 2300, phase=2)
    at(400)
    house.add_power("oven", 6900, phase=2)
    at(900)
    seen = [(o.phase, o.start, o.end, o.peak_a, o.avoidable) for o in house.fuse.overloads]
    assert seen == [(2, 100, 250, 26, True), (2, 400, 900, 30, False)]
    assert (house.fuse.over_s, house.fuse.longest_avoidable_s) == ([0, 650, 0], 150)
