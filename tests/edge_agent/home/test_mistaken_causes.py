"""One thing must not be taken for another: a second load, a noisy sensor, a relay that is stuck."""

from itertools import cycle

import pytest

from edge_agent.planning.plan import Allotment, Plan
from edge_agent.planning.prospects import Prospects
from simulators.physics import CarSpec, HouseSpec, Visit
from simulators.physics.specs import BatterySpec, PlainLoadSpec
from tests.edge_agent.bench import FIRST_HOUR, MIDNIGHT, ON_RELAY
from tests.edge_agent.home.lived_in import FLAT, HOUR, lived_in, of_devices, with_car
from tests.edge_agent.home.test_false_readings import HEAT, ONE_PHASE_25_A, charge, relay_tank
from tests.edge_agent.loads.test_loads import buying

PUMP = ON_RELAY | {"power_kw": 2, "need_kwh": 8, "min_on_s": 0}


def running(*names):
    return Plan(99_000, {name: Allotment(2000, 2000, 1) for name in names}, is_scarce=True)


def two_pumps(**more):
    return lived_in(
        HouseSpec(FLAT, plain_loads=tuple(PlainLoadSpec(2000, relay=each) for each in (1, 2))),
        {"relay": "waveshare-relay", "meter": "carlo-gavazzi-em340"},
        lambda reach: {
            "appliances": [
                reach["relay"] | PUMP | {"name": name, "channel": channel}
                for channel, name in enumerate("ab", 1)
            ]
        },
        **more,
    )


async def test_a_relay_that_takes_over_from_its_twin_is_counted():
    async with two_pumps() as home:
        await home.run(120, running("a"))
        await home.run(900, running("b"))
        assert home.load("b").taken_wh == pytest.approx(500, abs=40)
        assert home.warnings == ""


async def test_a_relay_that_comes_on_with_a_sleeping_cars_offer_is_not_taken_for_the_car():
    car = CarSpec(visits=(Visit(MIDNIGHT, MIDNIGHT + 9 * HOUR, 9000, 4 * HOUR),))
    async with lived_in(
        HouseSpec(FLAT, cars=(car,), plain_loads=(PlainLoadSpec(2000, relay=1),)),
        {"relay": "waveshare-relay", "charger": "alfen-eve"},
        lambda reach: {
            "appliances": [reach["relay"] | PUMP | {"name": "pump"}],
            "cars": [reach["charger"] | {"need_kwh": 9}],
        },
    ) as home:
        await home.run(900, running("pump", "car"))
        assert not any(map(of_devices, home.seen))
        assert "refuses" in home.load("car").reason


async def test_a_flickering_sensor_does_not_vouch_for_a_heater_that_is_off():
    async with relay_tank(start_c=53, thermostat_c=50, period_s=5) as home:
        for stuck_c, _ in zip(cycle((53, 53, 53.5)), range(110)):
            home.devices["sensor"].faults.stuck_c = stuck_c
            await home.run(5, HEAT)
        assert home.load("tank").taken_wh < 60
        assert "own thermostat" in home.load("tank").reason


async def test_a_thermostat_that_is_still_open_is_not_taken_to_open_lower():
    """It opened at 65 °C and closes 8 K lower. Unknown panels keep the meter from telling."""
    async with relay_tank(start_c=64, thermostat_c=65, hysteresis_k=8, period_s=60) as home:
        await home.run(1200, HEAT)
        home.devices["sensor"].faults.stuck_c = 58
        home.house.add_power("unknown panels", -1000)
        await home.run(1800, HEAT)
        assert "own thermostat" in home.load("tank").reason
        assert home.problems == ""


async def test_a_relay_that_does_not_switch_is_not_taken_for_the_thermostat():
    async with relay_tank(start_c=45) as home:
        await home.run(60, buying(tank=0))
        home.devices["relay"].faults.ignores_commands = True
        await home.run(600, HEAT)
        assert "its relay does not switch on" in home.warnings
        assert "thermostat" not in home.problems + home.load("tank").reason


async def test_a_tank_whose_relay_is_silent_is_warned_of_at_once():
    async with relay_tank(start_c=45) as home:
        await home.run(60, buying(tank=0))
        home.devices["relay"].faults.exception = 4
        await home.run(300, HEAT)
        assert "its relay cannot be read" in home.warnings


async def test_a_car_that_is_stopped_for_want_of_a_meter_is_warned_of_with_that_cause():
    fuse = {"current_a": 25, "phases": 3}
    async with with_car(need_kwh=10, ready_by="08:00", main_fuse=fuse) as home:
        await home.run(50)
        home.devices["meter"].faults.exception = 4
        await home.run(300)
        assert "car may not be ready by Sat 1 Jun 08:00: without the meter" in home.warnings


async def test_a_fuse_on_weak_mains_carries_less():
    async with with_car(
        need_kwh=50,
        ready_by="23:00",
        car={"phases": 1, "most_a": 32},
        told={"phases": 1, "most_a": 32},
        main_fuse=ONE_PHASE_25_A | {"voltage_v": 215},
    ) as home:
        await home.run(200, charge(7360))
        assert home.seen[-1].grid_w == pytest.approx(25 * 215, abs=30)


async def test_a_battery_that_ran_itself_at_first_still_learns_what_the_fuse_leaves():
    async with lived_in(
        HouseSpec((2300,) * 1440, pv_w=(0,) * 1440, battery=BatterySpec()),
        {"hybrid": "huawei-sun2000"},
        lambda reach: {"batteries": [reach["hybrid"] | {"capacity_kwh": 10, "power_kw": 5}]},
        main_fuse=ONE_PHASE_25_A,
    ) as home:
        await home.run(60, running())
        await home.run(1200, running("battery"))
        assert home.agent.household.loads[0].output.able_w == pytest.approx(3450, abs=200)


async def test_a_frozen_meter_does_not_get_a_relays_headroom_handed_out_again():
    async with two_pumps(main_fuse={"current_a": 16, "phases": 1}) as home:
        await home.run(60, running())
        home.devices["meter"].faults.frozen = True
        await home.run(900, running("a", "b"))
        assert max(each.grid_w for each in home.bench.trace) == 2300
        assert "takes nothing" not in home.warnings


async def test_a_heater_that_failed_for_a_while_is_not_held_to_that_temperature_for_a_day():
    async with relay_tank(start_c=48, thermostat_c=50, period_s=120) as home:
        await home.run(HOUR, HEAT)
        assert "heating stops at 50" in home.problems
        home.house.tank.set_thermostat(90)
        await home.run(2 * HOUR, buying(tank=0))
        assert home.problems == ""


async def test_a_car_that_is_held_to_the_standing_share_is_told_so_early():
    car, told = {"phases": 1}, {"phases": 1}
    async with with_car(need_kwh=20, ready_by="08:00", car=car, told=told) as home:
        home.agent.household.planner.prospects = Prospects(FIRST_HOUR, (0.1,) * 48, 0, (), 2000)
        await home.run(300)
        # 8 h of 2 kW is 16 kWh.
        assert home.load("car").shortfall_wh == pytest.approx(4000, abs=200)
        assert "with no contract" in home.warnings
