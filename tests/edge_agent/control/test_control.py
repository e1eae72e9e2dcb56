"""The tank under contracts, through real Modbus, judged by the simulated house."""

from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest

from edge_agent.loads.times_of_day import window_around
from edge_agent.planning.plan import Allotment, Plan
from tests.edge_agent.bench import FIRST_HOUR, home


def plan(contracted_wh, tank_wh, required_wh=0):
    return Plan(contracted_wh, {"tank": Allotment(required_wh, tank_wh, 0.1)})


def with_kettle(watts, minutes):
    return tuple(300 + watts * (10 <= minute < 10 + minutes) for minute in range(1440))


async def test_the_contracted_energy_is_spread_evenly():
    async with home(start_c=45) as bench:
        await bench.run(1800, plan(900, 600))
        assert bench.house.totals().heater_wh == pytest.approx(300, abs=3)
        await bench.run(1800, plan(900, 600))
        assert bench.house.totals().import_wh == pytest.approx(900, abs=2)


@pytest.mark.parametrize(
    ("load_w", "heater_wh"), [(with_kettle(2000, 6), 400), ((100,) * 1440, 800)]
)
async def test_the_heater_makes_up_for_a_wrong_forecast(load_w, heater_wh):
    async with home(start_c=45, load_w=load_w) as bench:
        await bench.run(3600, plan(900, 600))
        assert bench.house.totals().import_wh == pytest.approx(900, abs=2)
        assert bench.house.totals().heater_wh == pytest.approx(heater_wh, abs=2)


async def test_energy_that_the_deadline_requires_is_not_given_up():
    async with home(start_c=45, load_w=with_kettle(2000, 30)) as bench:
        await bench.run(3600, plan(900, 600, required_wh=500))
        assert bench.house.totals().heater_wh == pytest.approx(500, abs=2)


async def test_a_tank_that_bought_nothing_stays_off():
    async with home(start_c=45, load_w=(0,) * 1440) as bench:
        await bench.run(3600, plan(300, 0))
        assert bench.house.totals().heater_wh == 0


async def test_the_comfort_floor_outranks_the_contracts():
    async with home(start_c=39) as bench:
        await bench.run(3600, plan(300, 0))
        assert 41.8 < bench.house.tank_c < 42.2
        assert bench.house.powers().heater_w == 0


async def test_the_top_temperature_outranks_the_contracts():
    async with home(start_c=69, thermostat_c=90) as bench:
        await bench.run(3600, plan(1300, 1000, required_wh=1000))
        assert 69.8 < bench.house.tank_c < 70.1


async def test_with_no_contracts_the_water_is_still_ready_on_time():
    async with home(start_c=45, tank={"ready_by": ["05:00"]}) as bench:
        await bench.run(3600)
        assert bench.house.powers().heater_w < 600
        await bench.run(4 * 3600)
        assert bench.house.tank_c == pytest.approx(55, abs=0.3)


async def test_a_sensor_that_drops_out_stops_the_heating():
    async with home(start_c=45) as bench:
        await bench.run(60, plan(1300, 1000))
        assert bench.house.powers().heater_w > 900
        bench.devices["heater"].faults.sentinels = True
        await bench.run(30, plan(1300, 1000))
        assert bench.house.powers().heater_w == 0
        assert bench.household.demands(FIRST_HOUR.shifted(1), bench.clock.now()) == []
        assert "temperature cannot be read" in bench.household.load_problems()[0]


async def test_stopping_switches_the_heater_off_and_wears_no_flash():
    async with home(start_c=30) as bench:
        await bench.run(60)
        assert bench.house.powers().heater_w == 1000
    assert bench.house.powers().heater_w == 0
    assert {write.address for write in bench.devices["heater"].writes} == {1000}


async def test_a_bid_leaves_out_what_the_running_interval_will_deliver():
    tank = {"daily_use_kwh": 0, "ready_by": ["02:00"]}
    async with home(start_c=50, loss_w_per_k=0, tank=tank) as bench:
        await bench.run(3330, plan(900, 600))
        await bench.household.observe(3600)
        demands = bench.household.demands(FIRST_HOUR.shifted(1), bench.clock.now())
        # 5 K of 200 litres is 1163 Wh, and this hour brings 600.
        assert demands[0][1].required_wh == pytest.approx(563, abs=15)


@pytest.mark.parametrize(("day", "hours"), [((2024, 3, 30), [24, 23]), ((2024, 10, 26), [24, 25])])
def test_a_deadline_in_a_skipped_or_repeated_hour_comes_once(day, hours):
    zone = ZoneInfo("Europe/Helsinki")
    opens, first = window_around(datetime(*day, 12, tzinfo=zone).timestamp(), [time(3, 30)], zone)
    _, second = window_around(first, [time(3, 30)], zone)
    assert [(first - opens) / 3600, (second - first) / 3600] == hours
