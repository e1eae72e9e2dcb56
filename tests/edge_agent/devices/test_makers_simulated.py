"""A real household over the simulated devices, where their makers' facts bite."""

import math
from contextlib import asynccontextmanager

import pytest

from edge_agent.devices.settings import BatterySettings, ChargerSettings, RelaySettings
from edge_agent.devices.wiring import Wiring
from edge_agent.planning.plan import Plan
from edge_agent.settings import GatewaySettings
from simulators.clock import VirtualClock
from simulators.devices import DeviceSpec, serve_bench
from simulators.physics import ArraySpec, BatterySpec, CarSpec, House, HouseSpec, Visit
from tests.edge_agent.bench import MIDNIGHT, PERIOD_S, Home, wired
from tests.edge_agent.devices.modbus.wire import RATINGS

DAY = 1440
PARKED = (CarSpec(visits=(Visit(0, math.inf, 90_000),)),)
HURRIED = {"name": "car", "need_kwh": 80, "phases": 3}


@asynccontextmanager
async def solar_home(model, sun_w, load_w=500, battery=None, **options):
    clock = VirtualClock(MIDNIGHT)
    arrays = (ArraySpec((sun_w,) * DAY, 5000),)
    house = House(HouseSpec((load_w,) * DAY, arrays=arrays, battery=battery), clock)
    specs = [DeviceSpec("meter", "eastron-sdm630"), DeviceSpec("pv", model, options=options)]
    async with serve_bench(house, specs) as devices:
        meter, pv = (each.settings | {"timeout_s": 30} for each in devices.values())
        settings = {"home": "home", "coordinator": "127.0.0.1:1", "period_s": PERIOD_S}
        settings |= {"location": {"latitude": 52, "longitude": 0}}
        settings |= {"meter": meter, "inverters": [pv | {"peak_kw": 5}]}
        home = Home(house, devices, clock, GatewaySettings.model_validate(settings))
        try:
            yield home
        finally:
            await home.household.release()


@pytest.mark.parametrize("sun_w", [0, 1200])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        *((model, {}) for model in ("huawei-sun2000", "sungrow-sh", "solaredge")),
        *((model, {"hybrid": True}) for model in ("fronius", "sma")),
    ],
)
async def test_a_hybrids_battery_is_not_solar(model, options, sun_w):
    async with solar_home(model, sun_w, 5000, BatterySpec(power_w=5000), **options) as home:
        (inverter,) = home.household.inverters
        await home.run(PERIOD_S)
        before_wh = inverter.counter_wh
        await home.run(300)
        assert home.trace[-1].battery_w == sun_w - 5000
        assert inverter.power_w == pytest.approx(sun_w)
        assert inverter.counter_wh - before_wh == pytest.approx(sun_w / 12, abs=1)


@pytest.mark.parametrize("model", ["sunspec", "fronius", "sma"])
async def test_5_kwp_on_3680_w_is_limited_to_2000_w_and_freed_after_a_crash(model):
    async with solar_home(model, 4500, rated_w=3680) as home:
        await home.run(600, Plan(0, {}, pv_limit_w=2000))
        assert home.trace[-1].pv_w == pytest.approx(2000, abs=1)
        home.crash_and_restart()
        await home.run(150)
        assert home.trace[-1].pv_w == 3680
        assert home.devices["pv"].device.flash_writes == 0


async def test_a_fronius_with_control_off_names_its_switch():
    async with solar_home("fronius", 4500) as home:
        home.devices["pv"].device.allows_control = False
        await home.run(60, Plan(0, {}, pv_limit_w=2000))
        assert (home.trace[-1].pv_w, home.household.inverters[0].can_curtail) == (4500, False)
        assert "Inverter control via Modbus" in home.household.wiring.problems()[0]


@pytest.mark.parametrize("meter", ["huawei-sun2000", "sungrow-sh"])
async def test_pv_on_all_phases_hides_no_load_on_l1_from_the_fuse(meter):
    """20 A of house on L1, less a third of 3 kW of sun, leaves 9.3 A under 25 A."""
    sun = (ArraySpec((3000,) * DAY, 5000),)
    async with wired(
        HouseSpec((4600,) * DAY, load_phase=1, arrays=sun, cars=PARKED),
        {"meter": meter, "charger": "alfen-eve"},
        lambda reach: {"cars": [reach["charger"] | HURRIED]},
        main_fuse={"current_a": 25, "phases": 3},
    ) as home:
        for _ in range(10):
            await home.run(PERIOD_S)
            assert home.house.phases_a()[0] <= 25
        assert home.house.cars[0].currents_a[0] >= 6


def garage(model):
    return wired(
        HouseSpec((300,) * DAY, cars=PARKED),
        {"charger": model},
        lambda reach: {"cars": [reach["charger"] | HURRIED]},
    )


async def test_a_charge_goes_on_after_a_kebas_failsafe_has_tripped():
    async with garage("keba-p30") as home:
        await home.run(300)
        home.clock.advance_to(home.clock.now() + 120)
        assert (home.trace[-1].car_w, home.house.powers().car_w) == (11_040, 0)
        await home.run(60)
        assert home.trace[-1].car_w == 11_040


@pytest.mark.parametrize("state", "EF")
async def test_an_alfens_fault_does_not_start_the_stay_anew(state):
    async with garage("alfen-eve") as home:
        (car,), alfen = home.household.loads, home.devices["charger"].device
        await home.run(600)
        alfen.fail(state)
        await home.run(90)
        assert f"state {state}" in home.household.wiring.devices[-1].fault
        assert "fault" in car.problem
        alfen.fail(None)
        await home.run(600)
        assert (car.memory["plugged_at"], home.trace[-1].car_w) == (MIDNIGHT, 11_040)


@asynccontextmanager
async def alone(model):
    clock = VirtualClock(MIDNIGHT)
    arrays = (ArraySpec((0,) * DAY, 5000),)
    house = House(HouseSpec((500,) * DAY, arrays=arrays, battery=BatterySpec(), cars=PARKED), clock)
    house.cars[0].offer_a.set(0)
    wiring = Wiring(clock, 5)

    async def cycles(count, command, *arguments):
        for _ in range(count):
            await wiring.poll()
            await command(*arguments)
            clock.advance_to(clock.now() + 5)

    async with serve_bench(house, [DeviceSpec("it", model)]) as devices:
        try:
            yield house, clock, wiring, devices["it"], cycles
        finally:
            wiring.close()


@pytest.mark.parametrize(("model", "after_w"), [("sungrow-sh", 2000), ("sungrow-sh-ems", -500)])
async def test_only_a_sungrow_in_external_mode_falls_back_by_itself(model, after_w):
    async with alone(model) as (house, clock, wiring, served, cycles):
        battery = wiring.battery("it", BatterySettings(**served.settings, timeout_s=30), 5000)
        for _ in range(2):
            await cycles(12, battery.force, 2000)
            assert house.powers().battery_w == 2000
            clock.advance_to(clock.now() + 30)
            assert house.powers().battery_w == after_w
        assert battery.device.keeps_commands is (model == "sungrow-sh")


@pytest.mark.parametrize(
    ("model", "role", "settings", "command", "value", "switch"),
    [
        ("waveshare-relay", "relay", RelaySettings, "switch", True, "control mode"),
        ("sungrow-sh", "battery", BatterySettings, "force", 900, "EMS mode"),
        ("huawei-sun2000", "battery", BatterySettings, "force", 900, "unrestricted"),
        ("keba-p30", "charger", ChargerSettings, "set_current", 8, "DSW1.3"),
        ("heidelberg-energy-control", "charger", ChargerSettings, "set_current", 8, "remote lock"),
        ("alfen-eve", "charger", ChargerSettings, "set_current", 8, "allow writing"),
    ],
)
async def test_an_ignored_command_is_a_refusal(model, role, settings, command, value, switch):
    async with alone(model) as (_, _, wiring, served, cycles):
        part = getattr(wiring, role)(
            "it", settings(**served.settings, timeout_s=30), *RATINGS[role]
        )
        if model == "alfen-eve":
            await cycles(1, part.set_current, 0)
        served.faults.ignores_commands = True
        await cycles(8, getattr(part, command), value)
        assert switch in str(part.device.refusal)
        served.faults.ignores_commands = False
        await cycles(14, getattr(part, command), value)
        assert part.device.refusal is None
