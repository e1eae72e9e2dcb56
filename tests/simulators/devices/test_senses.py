"""Devices that freeze, lag, spike and ignore commands, seen over the wire."""

import math
import struct

import pytest

from gridpact.errors import InputError
from gridpact.settings import load_settings
from simulators.devices import DeviceSpec
from simulators.devices.device import Spike
from simulators.devices.house_file import HouseFile
from simulators.physics import ArraySpec, BatterySpec, CarSpec, HouseSpec, TankSpec, Visit
from tests.simulators.devices.wire import mix, read, write

HOUSE = HouseSpec(
    (3600,) * 1440,
    arrays=(ArraySpec((0,) * 1440, 4000),),
    tank=TankSpec(layers=12, sensor_height=0.1),
    cars=(CarSpec(visits=(Visit(9000, math.inf, 50_000),)),),
    battery=BatterySpec(start_pct=10),
    fuse_a=25,
)
METER = DeviceSpec("it", "eastron-sdm630")


async def power_and_import(meter):
    floats = struct.unpack(">11f", struct.pack(">22H", *await read(meter, 4, 52, 22)))
    return pytest.approx((floats[0], floats[10] * 1000 - 12_500), abs=0.01)


async def test_a_frozen_meter_holds_its_power_and_counter_from_that_moment():
    async with mix(HOUSE, METER) as bench:
        bench.at(100)
        bench.it.faults.frozen = True
        bench.house.add_power("oven", 3600)
        bench.at(200)
        assert await power_and_import(bench.it) == (3600, 100)
        bench.it.faults.frozen = False
        assert await power_and_import(bench.it) == (7200, 300)


async def test_a_lagging_meter_gives_the_house_as_it_was():
    async with mix(HOUSE, METER) as bench:
        bench.it.faults.lag_s = 30
        bench.at(100)
        bench.house.add_power("oven", 3600)
        bench.at(129)
        assert await power_and_import(bench.it) == (3600, 99)
        bench.at(135)
        assert await power_and_import(bench.it) == (7200, 110)
        assert bench.house.meter_wh()[0] == pytest.approx(170)


@pytest.mark.parametrize(
    ("model", "spike", "function", "address", "words"),
    [
        ("eastron-sdm630", ("grid_w", -1500), 4, 52, [0xC4BB, 0x8000]),
        ("eastron-sdm630", ("import_wh", 2000), 4, 72, [0x4000, 0]),
        ("alfen-eve", ("car_w", 6e6), 3, 344, [0x4AB7, 0x1B00]),
        ("heidelberg-energy-control", ("car_a", 90), 4, 6, [900]),
        ("mypv-ac-thor", ("heater_w", 60_000), 3, 1000, [60_000]),
        ("r4dcb08", ("tank_c", -127), 3, 0, [0x10000 - 1270]),
        ("huawei-sun2000", ("pv_w", 70_000), 3, 32064, [1, 4464]),
        ("huawei-sun2000", ("battery_w", 70_000), 3, 37765, [1, 4464]),
        ("huawei-sun2000", ("soc_pct", 99), 3, 37760, [990]),
    ],
)
async def test_a_spike_is_in_one_read(model, spike, function, address, words):
    async with mix(HOUSE, DeviceSpec("it", model)) as bench:
        true = await read(bench.it, function, address, len(words))
        bench.it.faults.spike = Spike(*spike)
        assert await read(bench.it, function, address, len(words)) == words != true
        assert await read(bench.it, function, address, len(words)) == true


async def test_a_spike_waits_for_a_read_of_its_quantity():
    async with mix(HOUSE, METER) as bench:
        bench.it.faults.spike = Spike("grid_w", 0)
        await read(bench.it, 4, 72, 2)
        assert await read(bench.it, 4, 52, 2) == [0, 0]


async def test_a_command_is_acknowledged_and_ignored():
    async with mix(HOUSE, DeviceSpec("it", "mypv-ac-thor")) as bench:
        await write(bench.it, 1000, 400)
        bench.it.faults.ignores_commands = True
        await write(bench.it, 1000, 0)
        assert bench.house.tank.heater_w == 400


async def test_a_house_file_gives_awkward_parts_and_their_faults(tmp_path):
    path = tmp_path / "house.toml"
    text = """
        fuse_a = 25
        meter = { port = 0 }
        load = { constant_w = 2300, phase = 3 }
        tanks = [{ layers = 12, sensor_height = 0.2, relay = 1 }]
        cars = [{ uses_phases = 1, phase = 2, full_after_kwh = 1, sleeps_s = 60 }]
        events = [{ at_s = 0, draw_kwh = 4 }]
        faults = [{ device = "thermometer", kind = "spike", quantity = "tank_c", value = -127 }]
    """
    path.write_text(text)
    file = load_settings(path, HouseFile)
    async with mix(file.spec(), *file.device_specs()) as bench:
        for cue in file.cues(bench.house, vars(bench)):
            cue.act()
        assert [await read(bench.thermometer, 3, 0) for _ in "12"] == [[0x10000 - 1270], [550]]
        assert bench.house.phases_a() == [0, 0, 10]
        bench.at(61)
        assert bench.house.phases_a() == [0, 16, 10]
        bench.at(3600)
        assert await read(bench.thermometer, 3, 0) < [200]
        assert bench.house.cars[0].delivered_wh == pytest.approx(1000)
    for wrong, right, cause in (
        ("", "layers = 12,", "sensor_height means nothing in a mixed tank"),
        ("", ", value = -127", "a spike needs a quantity and a value"),
        ("element_height = 0.5, thermostat_height", "sensor_height", "below its element"),
    ):
        path.write_text(text.replace(right, wrong))
        with pytest.raises(InputError, match=cause):
            load_settings(path, HouseFile)
