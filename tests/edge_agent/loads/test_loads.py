"""Relays, cars, hygiene and the main fuse, through real Modbus, judged by the simulated house."""

from contextlib import closing
from itertools import groupby

import pytest

from edge_agent.home.household import Household
from edge_agent.planning.plan import Allotment, Plan
from edge_agent.planning.prospects import Prospects
from edge_agent.service import Agent
from edge_agent.store import Store
from simulators.physics import HouseSpec, TankSpec
from simulators.physics.specs import CarSpec, PlainLoadSpec, Visit
from tests.edge_agent.bench import FIRST_HOUR, MIDNIGHT, ON_RELAY, PERIOD_S, TANK, home, wired

FLAT = (300,) * 1440
HOUR = 3600
CHARGERS = ["keba-p30", "alfen-eve", "heidelberg-energy-control"]


def buying(**wh):
    return Plan(
        300 + sum(wh.values()), {name: Allotment(0, each, 0.1) for name, each in wh.items()}
    )


def spells_s(powers):
    """How long each whole spell on or off lasted."""
    return [len(list(run)) * PERIOD_S for _, run in groupby(powers, bool)][1:-1]


def relay_tank(load_w=FLAT, gateway=None, **physics):
    return wired(
        HouseSpec(load_w, tank=TankSpec(heater_w=3000, relay=1, **physics)),
        {"relay": "waveshare-relay", "sensor": "r4dcb08"},
        lambda reach: {
            "tanks": [
                reach["relay"] | TANK | ON_RELAY | {"heater_kw": 3, "thermometer": reach["sensor"]}
            ]
        },
        **(gateway or {}),
    )


def garage(model="keba-p30", *, room_wh=50_000, load_w=FLAT, car=None, **gateway):
    """A single-phase car that is plugged in all day, and a 3 kW tank."""
    visit = Visit(MIDNIGHT + 1, MIDNIGHT + 24 * HOUR, room_wh)
    return wired(
        HouseSpec(
            load_w,
            tank=TankSpec(heater_w=3000, start_c=58),
            cars=(CarSpec(phases=1, visits=(visit,)),),
        ),
        {"charger": model, "heater": "mypv-ac-thor"},
        lambda reach: {
            "cars": [reach["charger"] | {"need_kwh": 6} | (car or {})],
            "tanks": [reach["heater"] | TANK | {"heater_kw": 3}],
        },
        **{"period_s": 6} | gateway,
    )


async def test_relays_deliver_their_contracts_and_a_street_of_them_does_not_surge():
    traces = []
    for number in range(12):
        async with relay_tank(start_c=45, gateway={"home": f"home-{number}"}) as bench:
            await bench.run(HOUR, buying(tank=1000))
            assert bench.house.totals().heater_wh == pytest.approx(1000, abs=130)
            traces.append([each.heater_w for each in bench.trace])
    assert max(map(sum, zip(*traces, strict=True))) <= 8 * 3000


async def test_minimum_on_and_off_times_hold_when_the_decision_flips_every_cycle():
    async with relay_tank(start_c=45) as bench:
        for cycle in range(100):
            await bench.run(PERIOD_S, buying(tank=3000 * (cycle % 2)))
        spells = spells_s(each.heater_w for each in bench.trace)
        assert len(spells) > 4
        assert min(spells) >= 300


async def test_the_top_temperature_outranks_the_minimum_on_time():
    async with relay_tank(start_c=69.5, thermostat_c=90) as bench:
        await bench.run(600, buying(tank=3000))
        assert 69.8 < bench.house.tank_c < 70.05


async def test_a_restart_finds_the_heater_on_and_puts_it_right():
    async with relay_tank(start_c=45) as bench:
        await bench.run(60, buying(tank=3000))
        bench.house.tank.temperature_c = 66
        bench.crash_and_restart()
        assert bench.house.powers().heater_w == 3000
        await bench.run(PERIOD_S)
        assert bench.house.powers().heater_w == 0


async def test_a_gateway_that_keeps_crashing_does_not_chatter_a_relay(tmp_path):
    async def live(cycles):
        with closing(Store(tmp_path / "gateway.db", "home")) as store:
            agent = Agent(bench.settings, store, bench.clock)
            for _ in range(cycles):
                await agent.cycle()
                powers.append(bench.house.powers().heater_w)
                bench.clock.advance_to(bench.clock.now() + PERIOD_S)
            await agent.stop()

    powers = []
    async with relay_tank(start_c=30) as bench:
        for cycles in (1, 1, 1, 11):
            await live(cycles)
    assert powers == [3000, 0, 0, *[0] * (300 // PERIOD_S), 3000]


@pytest.mark.parametrize("fault", ["sentinels", "exception", "power-up value"])
async def test_a_failed_sensor_stops_the_heating_and_the_household_is_told(fault):
    async with relay_tank(start_c=45) as bench:
        await bench.run(60, Plan(3300, {"tank": Allotment(3000, 3000, 1)}))
        assert bench.house.powers().heater_w == 3000
        if fault == "power-up value":
            bench.devices["sensor"].faults.stuck_c = 85
            await bench.run(PERIOD_S)
        else:
            setattr(bench.devices["sensor"].faults, fault, 4)
            await bench.run(150, buying(tank=3000))
        assert bench.house.powers().heater_w == 0
        assert "temperature cannot be read" in bench.household.load_problems()[0]


async def test_disinfection_outranks_contracts_and_counts_measured_time():
    async with home(
        start_c=50, heater_w=3000, tank={"heater_kw": 3}, gateway={"period_s": 300}
    ) as bench:
        hot = []
        for step in range(10 * 24 * 12):
            if step == 5 * 24 * 12:
                bench.crash_and_restart()
            if step % (24 * 12) == 12 * 12:
                bench.house.tank.temperature_c = 50
            await bench.run(300, buying(tank=0))
            hot.append(bench.house.tank_c >= 60)
        starts = [step / (24 * 12) for step in range(1, len(hot)) if hot[step] > hot[step - 1]]
        # The water stays hot until the taps cool it at noon, and the week counts from then.
        assert starts == pytest.approx([2, 9.5], abs=0.1)
        assert all(hot[round(starts[0] * 24 * 12) :][:6])


async def test_a_heater_whose_own_limit_forbids_disinfection_is_reported():
    async with home(thermostat_c=58) as bench:
        await bench.run(PERIOD_S)
        assert "cannot be disinfected" in bench.household.load_problems()[0]


async def test_a_relay_switched_on_by_hand_is_left_on_and_bid_for():
    async with relay_tank(start_c=45) as bench:
        await bench.run(3000, buying(tank=0))
        bench.house.relay(1).switch(True)
        await bench.run(300, buying(tank=0))
        assert bench.house.powers().heater_w == 3000
        ((_, demand), _) = bench.household.demands(FIRST_HOUR.shifted(1), bench.clock.now())
        assert demand.required_wh == pytest.approx(2500, abs=50)
        await bench.run(HOUR, buying(tank=0))
        assert bench.house.powers().heater_w == 0


async def test_a_meter_that_is_faster_than_the_heaters_own_reading_causes_no_flapping():
    async with home(start_c=45) as bench:
        heater = bench.devices["heater"].device
        read, backlog = heater.read, [0, 0]

        def late(table, address, count):
            words = list(read(table, address, count))
            backlog.append(words[0])
            return [backlog.pop(0), *words[1:]]

        heater.read = late
        await bench.run(3000, buying(tank=600))
        powers = [each.heater_w for each in bench.trace]
        assert min(powers) > 300
        assert max(powers[20:]) - min(powers[20:]) < 20


@pytest.mark.parametrize("model", CHARGERS)
async def test_a_small_contract_charges_at_six_amperes_for_part_of_the_hour(model):
    async with garage(model) as bench:
        await bench.run(HOUR, buying(car=500, tank=0))
        assert bench.house.totals().car_wh == pytest.approx(500, abs=60)
        assert min(each.car_w for each in bench.trace if each.car_w) >= 6 * 230
    assert bench.house.powers().car_w == 0


async def test_a_car_gets_its_need_by_its_time_across_a_restart():
    async with garage(car={"ready_by": ["03:00"]}, period_s=20) as bench:
        await bench.run(HOUR)
        bench.crash_and_restart()
        await bench.run(2 * HOUR)
        assert 5950 < bench.house.totals().car_wh < 6550


async def test_a_full_car_is_no_longer_bid_for():
    async with garage(room_wh=1000, period_s=20) as bench:
        await bench.run(3300, buying(car=3000, tank=0))
        bids = bench.household.demands(FIRST_HOUR.shifted(1), bench.clock.now())
        assert {name for name, _ in bids} == {"tank"}


async def test_the_main_fuse_outranks_contracts_and_the_car_gives_way_first():
    cooking = tuple(300 + 3000 * (10 <= minute < 20) for minute in range(1440))
    async with garage(load_w=cooking, main_fuse={"current_a": 32, "phases": 1}) as bench:
        bench.house.tank.temperature_c = 41
        must = {"tank": Allotment(3000, 3000, 1), "car": Allotment(3600, 3600, 1)}
        await bench.run(1800, Plan(6900, must))
        assert sum(each.grid_w > 32 * 230 + 1 for each in bench.trace) <= 1
        assert (bench.trace[150].heater_w, bench.trace[150].car_w) == (3000, 0)
        assert bench.trace[-1].car_w > 3500


async def test_without_its_meter_the_fuse_stops_the_loads():
    async with garage(main_fuse={"current_a": 32, "phases": 1}) as bench:
        await bench.run(60, buying(car=3000, tank=1000))
        assert bench.house.powers().car_w > 0
        bench.devices["meter"].faults.exception = 4
        await bench.run(60, buying(car=3000, tank=1000))
        assert bench.house.powers().grid_w == 300


async def test_an_appliance_gets_its_energy_inside_its_window_each_day():
    pump = {
        "name": "pump",
        "power_kw": 0.8,
        "need_kwh": 2,
        "not_before": "22:00",
        "ready_by": "04:00",
    }
    async with wired(
        HouseSpec(FLAT, plain_loads=(PlainLoadSpec(800, relay=2),)),
        {"relay": "waveshare-relay"},
        lambda reach: {"appliances": [reach["relay"] | ON_RELAY | pump | {"channel": 2}]},
        period_s=120,
    ) as bench:
        totals = []
        for hours in (4, 18, 6):
            await bench.run(hours * HOUR)
            totals.append(bench.house.totals().plain_wh)
    assert totals[0] == totals[1] == pytest.approx(2000, abs=80)
    assert totals[2] == pytest.approx(4000, abs=160)


async def test_a_plan_made_late_in_a_dear_hour_does_not_start_an_appliance():
    pump = {"name": "pump", "power_kw": 0.8, "need_kwh": 2, "channel": 2}
    async with wired(
        HouseSpec(FLAT, plain_loads=(PlainLoadSpec(800, relay=2),)),
        {"relay": "waveshare-relay"},
        lambda reach: {"appliances": [reach["relay"] | ON_RELAY | pump]},
    ) as bench:
        bench.household.planner.prospects = Prospects(FIRST_HOUR, (2, *[0.05] * 47), 0.01)
        bench.clock.advance_to(MIDNIGHT + 2400)
        await bench.run(1200)
        assert bench.house.totals().plain_wh == 0


async def test_a_plan_made_late_in_a_dear_hour_does_not_heat_a_hot_tank():
    async with home(start_c=62) as bench:
        bench.household.planner.prospects = Prospects(FIRST_HOUR, (2, *[0.05] * 47), 0.01)
        bench.clock.advance_to(MIDNIGHT + 3000)
        await bench.run(600)
        assert bench.house.totals().heater_wh == 0


async def test_a_local_plan_keeps_within_the_standing_share():
    async with home(start_c=47, tank={"ready_by": ["02:00"]}) as bench:
        bench.household.planner.prospects = Prospects(FIRST_HOUR, (0.1,) * 48, 0.01, (), 400)
        await bench.run(HOUR)
        assert bench.house.totals().heater_wh == pytest.approx(400, abs=2)


async def test_a_home_with_no_standing_share_still_keeps_a_shower_in_hand():
    """A short shower takes 1.3 kWh, which is 5.6 K of 200 litres."""
    async with home(start_c=41) as bench:
        bench.household.planner.prospects = Prospects(FIRST_HOUR, (0.1,) * 48, 0.01, (), 0)
        await bench.run(60)
        assert 0 < bench.house.tank.heater_w < 1300
        await bench.run(4 * HOUR)
        assert bench.house.tank.temperature_c == pytest.approx(45.6, abs=0.5)


async def test_a_watching_gateway_writes_nothing_and_offers_no_flexibility():
    async with garage(watch_only=True) as bench:
        bench.house.tank.temperature_c = 30
        await bench.run(60, buying(car=3000, tank=1000))
        assert bench.household.demands(FIRST_HOUR.shifted(1), bench.clock.now()) == []
    assert [each.writes for each in bench.devices.values()] == [[], [], []]


async def test_heat_now_and_charge_now_outrank_contracts_and_end_by_themselves():
    async with garage(room_wh=7000, period_s=20) as bench:
        await bench.run(20, buying(car=0, tank=0))
        for load in bench.household.loads:
            load.is_boosted = True
        await bench.run(3 * HOUR, buying(car=0, tank=0))
        assert bench.house.totals().car_wh == pytest.approx(7000)
        assert bench.house.totals().heater_wh == pytest.approx(5 * 232.6, abs=60)
        assert not any(load.is_boosted for load in bench.household.loads)


async def test_a_tank_rests_while_the_household_is_away_and_is_hot_on_its_return():
    tank = {"disinfect_every_days": 0}
    async with home(start_c=41, tank=tank, gateway={"period_s": 300}) as bench:
        bench.household.loads[0].away_until = MIDNIGHT + 60 * HOUR
        await bench.run(36 * HOUR)
        assert bench.house.totals().heater_wh == 0
        await bench.run(24 * HOUR)
        assert bench.house.tank_c == pytest.approx(55, abs=0.5)


async def test_water_that_a_sensor_rounds_up_to_the_floor_is_heated():
    async with home(start_c=39.97) as bench:
        household = Household(bench.settings, bench.clock)
        sample = await household.observe(HOUR)
        await household.steer(FIRST_HOUR, buying(tank=0), sample.now)
        assert bench.house.powers().heater_w == 1000
        await household.release()
