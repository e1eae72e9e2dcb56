"""Faults of real homes that strike while loads run, through real Modbus."""

from dataclasses import replace

import pytest

from edge_agent.metering.usage import Metering
from edge_agent.planning.plan import Allotment, Plan
from simulators.physics import HouseSpec, TankSpec
from simulators.physics.specs import BatterySpec, CarSpec, Visit
from tests.edge_agent.bench import MIDNIGHT, ON_RELAY, TANK, home, wired
from tests.edge_agent.loads.test_loads import FLAT, HOUR, buying, garage, relay_tank

FLAT_OUT = Plan(9900, {"tank": Allotment(3000, 3000, 1), "car": Allotment(7360, 7360, 1)})


@pytest.mark.parametrize("fault", ["zero", "slip", "replaced"])
async def test_a_counter_that_glitches_books_only_what_was_used(fault):
    async with home(start_c=70, load_w=(3600,) * 1440) as bench:
        meter, metering = bench.devices["meter"], Metering([])
        for cycle in range(21):
            meter.faults.zero_counters = fault == "zero" and cycle == 5
            if fault == "replaced" and cycle == 5:
                meter.device.reset_counters()
            sample = await bench.household.observe(HOUR)
            if fault == "slip" and cycle == 5:
                into, out = sample.meter_wh
                sample = replace(sample, meter_wh=(into - 100, out))
            metering.record(sample, HOUR)
            bench.clock.advance_to(bench.clock.now() + 30)
    (usage,) = metering.close()
    lost_wh = 30 if fault == "replaced" else 0
    assert (round(usage.import_wh), usage.estimated) == (600 - lost_wh, fault == "replaced")


async def test_a_sensor_that_falls_silent_stops_a_running_heater():
    async with wired(
        HouseSpec(FLAT, tank=TankSpec(heater_w=3000, relay=1, start_c=45)),
        {"relay": "waveshare-relay", "sensor": "r4dcb08"},
        lambda reach: {
            "tanks": [
                reach["relay"]
                | TANK
                | ON_RELAY
                | {"thermometer": reach["sensor"] | {"timeout_s": 1}}
            ]
        },
    ) as bench:
        await bench.run(60, buying(tank=1000))
        assert bench.house.powers().heater_w == 3000
        bench.devices["sensor"].faults.silent = True
        await bench.run(120, buying(tank=1000))
        assert bench.house.powers().heater_w == 0


async def test_pv_does_not_hide_a_full_phase_from_a_meter_that_has_only_a_total():
    visit = Visit(MIDNIGHT + 1, MIDNIGHT + 9 * HOUR, 50_000)
    spec = HouseSpec(
        FLAT,
        pv_w=(11_000,) * 1440,
        tank=TankSpec(heater_w=3000, start_c=45),
        cars=(CarSpec(phases=1, most_a=32, visits=(visit,)),),
    )
    async with wired(
        spec,
        {"meter": "eastron-sdm230", "charger": "alfen-eve", "heater": "mypv-ac-thor"},
        lambda reach: {
            "cars": [reach["charger"] | {"need_kwh": 30, "most_a": 32}],
            "tanks": [reach["heater"] | TANK | {"heater_kw": 3}],
        },
        period_s=6,
        main_fuse={"current_a": 20, "phases": 3},
    ) as bench:
        await bench.run(300, FLAT_OUT)
        one_phase_w = max(each.car_w + each.heater_w for each in bench.trace)
        assert 7000 < one_phase_w < 20 * 230 + (11_000 - 300) / 3 + 1


async def test_an_old_meter_readings_headroom_is_spent_only_once():
    async with garage(
        "alfen-eve", load_w=(2500,) * 1440, main_fuse={"current_a": 25, "phases": 1}
    ) as bench:
        await bench.run(12, buying(car=0, tank=0))
        await bench.run(
            6, Plan(6200, {"tank": Allotment(0, 0, 1), "car": Allotment(3680, 3680, 1)})
        )
        bench.devices["meter"].faults.exception = 4
        await bench.run(
            30, Plan(6200, {"tank": Allotment(0, 0, 1), "car": Allotment(3680, 3680, 1)})
        )
        assert 5000 < max(each.grid_w for each in bench.trace) <= 25 * 230


async def test_a_battery_with_no_timer_is_released_though_it_is_busy_at_first():
    battery = ON_RELAY | {"capacity_kwh": 10, "power_kw": 5}
    async with wired(
        HouseSpec(FLAT, pv_w=(0,) * 1440, battery=BatterySpec()),
        {"hybrid": "sungrow-sh"},
        lambda reach: {"batteries": [reach["hybrid"] | battery]},
    ) as bench:
        await bench.run(60, buying(battery=2000))
        faults = bench.devices["hybrid"].faults
        faults.exception = 6
        await bench.run(60, buying(battery=2000))
        assert bench.house.powers().battery_w == 2000

        async def recover(seconds):
            if seconds >= 1:
                faults.exception = None

        bench.clock.sleep = recover
    assert bench.house.powers().battery_w == -300


async def test_a_heater_is_not_driven_while_its_own_timer_is_off():
    async with home(start_c=30, timeout_s=0) as bench:
        heater = bench.devices["heater"].device
        write = heater.write
        heater.write = lambda address, words: address == 1004 or write(address, words)
        await bench.run(120, buying(tank=1000))
        assert bench.house.totals().heater_wh == 0
        assert "timeout is off" in bench.household.load_problems()[0]
        bench.house.tank.set_timeout(60)
        await bench.run(30, buying(tank=1000))
        assert bench.house.powers().heater_w == 1000


async def test_a_car_that_pauses_for_a_while_is_still_charged():
    async with garage(car={"ready_by": ["04:00"]}, period_s=20) as bench:
        await bench.run(1800)
        bench.house.cars[0].plug(0)
        await bench.run(900)
        bench.house.cars[0].plug(50_000)
        await bench.run(3 * HOUR + 900)
        assert bench.house.totals().car_wh > 5900


async def test_disinfection_that_the_tanks_own_thermostat_defeats_is_reported():
    async with relay_tank(thermostat_c=58, gateway={"period_s": 300}) as bench:
        await bench.run(62 * HOUR, buying(tank=0))
        assert "thermostat set too low" in bench.household.load_problems()[0]
