"""Profiles against the simulated devices. Each was written from the vendors' maps on its own."""

import asyncio
import json

import pytest

from edge_agent.devices.settings import (
    BatterySettings,
    InverterSettings,
    MeterSettings,
    SwitchableSettings,
)
from edge_agent.devices.wiring import Wiring
from simulators.clock import VirtualClock
from simulators.devices import DeviceSpec, serve_bench
from simulators.physics import House, HouseSpec, TankSpec
from simulators.physics.specs import ArraySpec, BatterySpec
from tests.edge_agent.bench import MIDNIGHT, home
from tests.system.programs import run

METERS = [
    *(f"eastron-sdm{number}" for number in (120, 230, 630, 72)),
    *(f"carlo-gavazzi-{name}" for name in ("em24", "em24-e1", "em340")),
    *("shelly-pro-3em", "solaredge", "fronius", "huawei-sun2000", "sungrow-sh"),
]
INVERTERS = ["sunspec", "solaredge", "fronius", "sma", "huawei-sun2000", "sungrow-sh"]


@pytest.fixture
async def connect():
    """Serves one model in a house that exports 2.5 kW, and gives the house and the settings."""
    clock = VirtualClock(MIDNIGHT)
    wiring = Wiring(clock, 1000)
    stack = []

    async def connect(model, **parts):
        house = House(
            HouseSpec((500,) * 1440, arrays=(ArraySpec((3000,) * 1440, 5000),), **parts), clock
        )
        stack.append(serve_bench(house, [DeviceSpec("device", model)]))
        served = (await stack[-1].__aenter__())["device"]
        return house, {"url": served.url, "profile": model, "timeout_s": 30}

    async def wait(seconds):
        clock.advance_to(clock.now() + seconds)
        await wiring.poll()

    connect.wiring, connect.wait = wiring, wait
    yield connect
    wiring.close()
    for bench in stack:
        await bench.__aexit__(None, None, None)


@pytest.mark.parametrize("model", METERS)
async def test_a_meter_shows_export_as_negative(connect, model):
    _, settings = await connect(model)
    meter = connect.wiring.meter(MeterSettings(**settings))
    await connect.wait(0)
    before = meter.counters_wh
    await connect.wait(3600)
    assert meter.power_w == pytest.approx(-2500, abs=2)
    moved = [after - first for after, first in zip(meter.counters_wh, before, strict=True)]
    assert moved == pytest.approx([0, 2500], abs=100)


@pytest.mark.parametrize("model", INVERTERS)
async def test_an_inverter_shows_what_it_makes(connect, model):
    _, settings = await connect(model)
    inverter = connect.wiring.inverter(InverterSettings(**settings, peak_kw=5))
    await connect.wait(0)
    before = inverter.counter_wh
    await connect.wait(3600)
    assert (inverter.power_w, inverter.counter_wh - before) == pytest.approx((3000, 3000), abs=100)


async def test_an_inverter_is_curtailed_and_released(connect):
    house, settings = await connect("sunspec")
    inverter = connect.wiring.inverter(InverterSettings(**settings, peak_kw=5))
    await connect.wait(0)
    for share, power_w in ((0.2, 1000), (None, 3000)):
        await inverter.limit(share)
        assert house.powers().pv_w == pytest.approx(power_w)


@pytest.mark.parametrize("model", ["mypv-ac-thor", "mypv-ac-elwa-2"])
async def test_a_heater_follows_its_set_point(connect, model):
    house, settings = await connect(model, tank=TankSpec(start_c=47))
    heater = connect.wiring.heater("tank", SwitchableSettings(**settings), 3000)
    await connect.wait(0)
    await heater.set_power(640)
    assert (house.powers().heater_w, heater.temperature_c) == (640, 47)


@pytest.mark.parametrize("model", ["huawei-sun2000", "sungrow-sh"])
async def test_a_battery_is_forced_both_ways_and_released(connect, model):
    house, settings = await connect(model, battery=BatterySpec())
    battery = connect.wiring.battery("battery", BatterySettings(**settings), 5000)
    await connect.wait(0)
    assert battery.soc_pct == 50
    for power_w in (1200, -800, 0):
        await battery.force(power_w)
        await connect.wait(10)
        assert house.powers().battery_w == battery.power_w == power_w
    await battery.release()
    assert house.powers().battery_w == 2500


@pytest.mark.parametrize(
    ("device", "fault", "advice"),
    [(None, None, None), ("meter", "reversed", "inverted"), ("heater", "silent", "No answer")],
)
async def test_check_explains_what_is_wrong_and_writes_nothing(tmp_path, device, fault, advice):
    async with home() as bench:
        if device:
            setattr(bench.devices[device].faults, fault, True)
        meter, heater = (bench.devices[name].url for name in ("meter", "heater"))
        (tmp_path / "gateway.toml").write_text(
            'home = "home"\ncoordinator = "127.0.0.1:1"\n'
            f'meter = {{ url = "{meter}", profile = "eastron-sdm630" }}\n'
            f'[[tanks]]\nurl = "{heater}"\nprofile = "mypv-ac-thor"\n'
            "volume_l = 200\nheater_kw = 1\n"
        )
        result = await asyncio.to_thread(run, "gridpact-agent", "check", "--json", cwd=tmp_path)
        assert bench.devices["heater"].writes == []
    report = json.loads(result.stdout)
    faults = [each["text"] for each in report["findings"] if each["is_fault"]]
    assert (result.returncode, len(faults)) == ((1, 1) if advice else (0, 0))
    assert advice in faults[0] if advice else report["readings"]["tank"]["temperature_c"] == 55
