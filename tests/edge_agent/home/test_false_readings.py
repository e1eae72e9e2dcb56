"""Devices that answer, and say what cannot be true."""

import pytest

from edge_agent.monitoring.metrics import metrics_of
from edge_agent.mqtt.entities import state_of
from edge_agent.planning.plan import Allotment, Plan
from edge_agent.settings.mqtt import MqttSettings
from simulators.devices.device import Spike
from simulators.physics import CarSpec, HouseSpec, TankSpec, Visit
from simulators.physics.specs import ArraySpec, BatterySpec, PlainLoadSpec
from tests.edge_agent.bench import MIDNIGHT, ON_RELAY, TANK
from tests.edge_agent.home.lived_in import FLAT, HOUR, lived_in, of_devices, with_car
from tests.edge_agent.loads.test_loads import buying

HEAT = Plan(3300, {"tank": Allotment(3000, 3000, 1)})
ONE_PHASE_25_A = {"current_a": 25, "phases": 1}
PLACE = {"latitude": 52, "longitude": 0}


def charge(wh):
    return Plan(99_000, {"car": Allotment(wh, wh, 1)}, is_scarce=True)


def relay_tank(load_w=FLAT, told=None, period_s=30, **physics):
    keys = TANK | ON_RELAY | {"heater_kw": 3} | (told or {})
    return lived_in(
        HouseSpec(load_w, tank=TankSpec(heater_w=3000, relay=1, **physics)),
        {"relay": "waveshare-relay", "sensor": "r4dcb08"},
        lambda reach: {"tanks": [reach["relay"] | keys | {"thermometer": reach["sensor"]}]},
        period_s=period_s,
    )


def behind_a_fuse(meter="eastron-sdm630"):
    """A 25 A fuse, a 10 A house, and a car that would take 32 A."""
    return with_car(
        need_kwh=50,
        ready_by="23:00",
        car={"phases": 1, "most_a": 32},
        told={"phases": 1, "most_a": 32, "min_off_s": 0},
        house={"load_w": (2300,) * 1440, "one_phase": True, "fuse_a": 25},
        models={"meter": meter},
        main_fuse=ONE_PHASE_25_A,
        period_s=5,
    )


@pytest.mark.parametrize("meter", ["eastron-sdm630", "carlo-gavazzi-em340"])
async def test_a_meter_that_freezes_with_headroom_does_not_get_the_fuse_blown(meter):
    async with behind_a_fuse(meter) as home:
        await home.run(120, charge(13.7 * 230))
        home.devices["meter"].faults.frozen = True
        await home.run(300, charge(7360))
        assert max(home.house.fuse.peak_a) < 25.2
        assert home.house.powers().car_w == 0
        assert home.problems.startswith("meter at")
        assert "is not believed" in home.problems
        assert home.load("car").reason == "without the meter, the main fuse is not protected"
        assert home.seen[-1].grid_w is None
        home.devices["meter"].faults.frozen = False
        await home.run(120, charge(7360))
        assert (home.problems, home.house.powers().car_w) == ("", pytest.approx(3450, abs=50))
        assert home.load("car").summary == "charging: the main fuse has no room for more"


@pytest.mark.parametrize("car_starts", ["before", "after"])
async def test_a_meter_that_freezes_while_a_battery_holds_it_at_zero_is_found_out(car_starts):
    spec = HouseSpec(
        FLAT,
        arrays=(ArraySpec((0,) * 1440, 4000),),
        battery=BatterySpec(power_w=5000 if car_starts == "before" else 4000),
        cars=(CarSpec(phases=1),),
        load_phase=1,
        fuse_a=25,
    )

    def loads(reach):
        return {
            "cars": [reach["charger"] | {"need_kwh": 90, "phases": 1}],
            "batteries": [reach["hybrid"] | {"capacity_kwh": 10, "power_kw": 5, "phases": 3}],
        }

    models, fuse = (
        {"charger": "alfen-eve", "hybrid": "huawei-sun2000"},
        {"current_a": 25, "phases": 3},
    )
    async with lived_in(spec, models, loads, main_fuse=fuse, period_s=10) as home:
        if car_starts == "before":
            home.house.cars[0].plug(90_000)
        await home.run(120)
        assert (home.house.powers().grid_w, home.problems) == (0, "")
        home.devices["meter"].faults.frozen = True
        if car_starts == "after":
            home.house.cars[0].plug(90_000)
        await home.run(20)
        home.house.add_power("oven", 4000, phase=1)
        await home.run(300)
        assert 0 < home.house.fuse.longest_avoidable_s <= 60
        assert "is not believed" in home.problems


async def test_a_meter_that_lags_has_its_headroom_spent_once_and_is_still_believed():
    async with behind_a_fuse() as home:
        home.devices["meter"].faults.lag_s = 30
        await home.run(600, charge(7360))
        assert max(home.house.fuse.peak_a) < 25.2
        assert home.house.powers().car_w > 3300
        assert not any(map(of_devices, home.seen))


async def test_a_frozen_meter_is_found_out_by_its_counter_when_no_load_moves():
    async with lived_in(HouseSpec((2300,) * 1440), {}, lambda _: {}) as home:
        await home.run(300)
        home.devices["meter"].faults.frozen = True
        await home.run(180)
        assert "stand still while power flows" in home.problems


@pytest.mark.parametrize("false_c", [-127, 0, 25, 127.9])
async def test_a_hot_tank_whose_sensor_goes_wrong_is_not_heated_past_its_top(false_c):
    async with relay_tank(start_c=68, thermostat_c=95) as home:
        await home.run(60, buying(tank=0))
        home.devices["sensor"].faults.stuck_c = false_c
        await home.run(30, HEAT)
        assert "temperature cannot be read" in home.problems
        assert f"it reads {false_c:.1f} °C" in home.problems
        assert "tank may not be ready" in home.warnings
        await home.run(3 * HOUR, HEAT)
        assert max(home.house.tank_c, 68) < 70.1
        assert "is not believed" in home.problems or false_c == 25


async def test_a_sensor_that_freezes_under_heat_is_found_out_before_the_top():
    async with relay_tank(start_c=50.3, thermostat_c=95) as home:
        await home.run(60, buying(tank=0))
        home.devices["sensor"].faults.frozen = True
        await home.run(2.2 * HOUR, HEAT)
        assert home.house.tank_c < 70.1
        assert "has not moved, though the water was heated" in home.problems


async def test_a_sensor_that_freezes_hot_is_found_out_by_not_cooling():
    async with relay_tank(start_c=65.3, period_s=300) as home:
        home.devices["sensor"].faults.frozen = True
        await home.run(6.5 * HOUR, buying(tank=0))
        assert "has not moved for over 6 hours" in home.problems


@pytest.mark.parametrize("spike", [Spike("car_w", 6e6), Spike("charger_wh", 9e6)])
async def test_one_wild_reading_of_a_charger_neither_counts_nor_ends_the_charge(spike):
    async with with_car(need_kwh=8, ready_by="01:00") as home:
        await home.run(600)
        home.devices["charger"].faults.spike = spike
        await home.run(HOUR)
        assert home.house.totals().car_wh == pytest.approx(8000, abs=250)
        assert home.load("car").taken_wh == pytest.approx(8000, abs=300)
        assert max(each.loads[0].power_w for each in home.seen) < 11_100
        assert not any(map(of_devices, home.seen))


@pytest.mark.parametrize(
    ("device", "spike"),
    [
        ("meter", Spike("grid_w", 3e6)),
        ("hybrid", Spike("pv_w", 60_000)),
        ("hybrid", Spike("battery_w", 900_000)),
        ("hybrid", Spike("soc_pct", 3)),
        ("heater", Spike("heater_w", 30_000)),
    ],
)
async def test_a_spike_of_any_role_is_never_shown(device, spike):
    spec = HouseSpec(FLAT, pv_w=(2000,) * 1440, tank=TankSpec(), battery=BatterySpec())
    async with lived_in(
        spec,
        {"hybrid": "huawei-sun2000", "heater": "mypv-ac-thor"},
        lambda reach: {
            "inverters": [reach["hybrid"] | {"peak_kw": 4}],
            "batteries": [reach["hybrid"] | {"capacity_kwh": 10, "power_kw": 5}],
            "tanks": [reach["heater"] | TANK],
        },
        location=PLACE,
    ) as home:
        await home.run(90)
        home.devices[device].faults.spike = spike
        await home.run(90)
        assert home.devices[device].faults.spike is None
        for snapshot in home.seen:
            tank, battery = snapshot.loads
            assert (
                max(map(abs, (snapshot.grid_w, snapshot.pv_w, tank.power_w, battery.power_w)))
                < 2100
            )
            assert 49 < battery.soc_pct < 52


async def test_a_charger_that_freezes_at_nothing_is_contradicted_by_the_meter():
    async with with_car(need_kwh=30, ready_by="23:00") as home:
        await home.run(100, charge(0))
        home.devices["charger"].faults.frozen = True
        await home.run(900, charge(8000))
        assert "the meter shows it drawing" in home.problems
        assert "refuses" not in home.load("car").reason


async def test_a_thermostat_that_opens_early_is_neither_booked_nor_bid_past():
    async with relay_tank(start_c=50, thermostat_c=52, hysteresis_k=5) as home:
        await home.run(30)
        home.agent.overrides.boost("tank", on=True)
        await home.run(5 * HOUR)
        # 2 K of 200 litres.
        assert home.house.totals().heater_wh == pytest.approx(480, abs=30)
        assert home.load("tank").taken_wh == pytest.approx(480, abs=60)
        assert not home.load("tank").is_boosted
        assert "cannot reach 55 °C, or be disinfected: heating stops at 52 °C" in home.problems
        assert "tank will be 0.7 kWh short" in home.warnings
        (tank,), now = home.agent.household.loads, home.bench.clock.now()
        need = tank.need(now, now)
        assert need is None or need.room_wh < 300


async def test_a_thermostat_that_has_been_turned_up_is_noticed_within_a_day():
    async with relay_tank(start_c=50, thermostat_c=52, period_s=120) as home:
        await home.run(2 * HOUR, HEAT)
        assert "cannot reach" in home.problems
        home.house.tank.set_thermostat(75)
        await home.run(32 * HOUR)
        assert home.problems == ""


async def test_a_kettle_of_the_heaters_size_does_not_pass_for_its_thermostat():
    kettles = tuple(300 + 3000 * (minute % 20 < 4) for minute in range(1440))
    async with relay_tank(kettles, start_c=42) as home:
        await home.run(210, buying(tank=0))
        await home.run(1.5 * HOUR, HEAT)
        assert home.load("tank").taken_wh == pytest.approx(home.house.totals().heater_wh, rel=0.03)
        assert home.house.tank_c > 59
        assert not any(map(of_devices, home.seen))


async def test_an_element_that_is_dead_is_named():
    async with relay_tank(start_c=25, thermostat_c=5) as home:
        await home.run(900)
        assert "the heater takes no power" in home.problems
        assert home.load("tank").state == "off"
        assert home.load("tank").taken_wh < 60


async def test_an_appliance_that_takes_nothing_is_not_counted_and_is_told():
    pump = ON_RELAY | {"name": "pump", "power_kw": 0.8, "need_kwh": 2, "ready_by": "03:00"}
    async with lived_in(
        HouseSpec(FLAT, plain_loads=(PlainLoadSpec(800, relay=2),)),
        {"relay": "waveshare-relay"},
        lambda reach: {"appliances": [reach["relay"] | pump | {"channel": 1}]},
    ) as home:
        await home.run(HOUR)
        assert "pump will be 2.0 kWh short" in home.warnings
        assert home.load("pump").reason == "it is switched on, but takes nothing"


async def test_a_counter_that_reads_zero_for_a_while_is_published_nowhere():
    async with lived_in(
        HouseSpec((3600,) * 1440, pv_w=(1800,) * 1440),
        {"pv": "sunspec"},
        lambda reach: {"inverters": [reach["pv"] | {"peak_kw": 4}]},
        location=PLACE,
        period_s=5,
    ) as home:
        for is_zero, seconds in ((True, 10), (False, 60), (True, 25), (False, 60)):
            for device in home.devices.values():
                device.faults.zero_counters = is_zero
            await home.run(seconds)
    mqtt = MqttSettings(broker="127.0.0.1:1")
    for key in ("grid_import", "solar_energy"):
        told = [kwh for each in home.seen if (kwh := state_of(each, mqtt)[key]) is not None]
        assert told == sorted(told)
        assert told[-1] - told[0] == pytest.approx(1.8 * 140 / HOUR, abs=0.005)
    metered = [
        sample.value
        for each in home.seen
        for family in metrics_of(each)
        for sample in family.samples
        if sample.name.endswith("import_watt_hours_total")
    ]
    assert max(metered) - min(metered) < 100


@pytest.mark.parametrize("source", ["pv", "battery"])
async def test_generation_is_added_back_where_the_meter_has_no_phases(source):
    """20 A of house on L1, of which 6 kW fed into all phases leaves 11.3 A."""
    visit = Visit(MIDNIGHT, MIDNIGHT + 9 * HOUR, 50_000)
    spec = HouseSpec(
        (4600,) * 1440,
        load_phase=1,
        fuse_a=25,
        pv_w=(6000 * (source == "pv"),) * 1440,
        battery=BatterySpec() if source == "battery" else None,
        cars=(CarSpec(phases=1, most_a=32, visits=(visit,)),),
    )
    battery = {"capacity_kwh": 10, "power_kw": 5, "phases": 3}
    async with lived_in(
        spec,
        {"meter": "eastron-sdm230", "charger": "alfen-eve", "hybrid": "huawei-sun2000"},
        lambda reach: {
            "cars": [reach["charger"] | {"need_kwh": 30, "most_a": 32}],
            "inverters": [reach["hybrid"] | {"peak_kw": 6}],
            "batteries": [reach["hybrid"] | battery] * (source == "battery"),
        },
        location=PLACE,
        main_fuse={"current_a": 25, "phases": 3},
        period_s=5,
    ) as home:
        await home.run(300, charge(7360))
        assert max(home.house.fuse.peak_a) <= 25


async def test_a_meter_with_no_export_counter_still_meters_import():
    spec = HouseSpec((3600,) * 1440)
    async with lived_in(spec, {"meter": "carlo-gavazzi-em24"}, lambda _: {}) as home:
        meter = home.devices["meter"].device
        read = meter.read
        meter.read = lambda table, at, count: read(
            table, 60_000 if at <= 92 < at + count else at, count
        )
        home.agent.clock.confirm(MIDNIGHT)
        await home.run(2 * HOUR + 60)
        _, usage = home.agent.store.history.latest(10 * HOUR)
        assert (usage.import_wh, usage.export_wh) == (pytest.approx(3600, abs=100), 0)
        assert home.problems == ""
        home.house.add_power("unknown panels", -5000)
        await home.run(60)
        assert "export is not paid for" in home.problems


async def test_an_inverter_that_sleeps_makes_nothing_at_night_and_is_missed_by_day():
    arrays = (ArraySpec((0,) * 360 + (1500,) * 1080, 4000),) * 2
    async with lived_in(
        HouseSpec(FLAT, arrays=arrays),
        {"east": "sunspec", "west": "sunspec"},
        lambda reach: {"inverters": [reach[name] | {"peak_kw": 4} for name in ("east", "west")]},
        location=PLACE,
        period_s=300,
    ) as home:
        await home.run(300)
        home.devices["west"].faults.exception = 11
        await home.run(HOUR)
        night = home.seen[-1]
        assert (night.pv_w, night.pv_wh, home.problems) == (0, home.seen[0].pv_wh, "")
        assert all(night.devices.values())
        await home.run(8 * HOUR)
        assert home.seen[-1].pv_w is None
        assert "inverter 2 at" in home.problems


async def test_a_freeze_just_after_a_start_is_found_out_by_a_slow_poll():
    async with lived_in(HouseSpec((850,) * 1440), {}, lambda _: {}, period_s=300) as home:
        await home.run(600)
        home.devices["meter"].faults.frozen = True
        await home.run(600)
        assert "stand still while power flows" in home.problems
