import asyncio
from contextlib import asynccontextmanager

import pytest

from edge_agent.devices.bus import Bus, DeviceError, Target
from edge_agent.devices.device import Device
from edge_agent.devices.endpoint import parse_endpoint
from edge_agent.devices.profile import find_profile
from edge_agent.devices.roles import Meter
from simulators.clock import VirtualClock
from simulators.devices.server import DeviceServer
from tests.edge_agent.bench import Registers, capture


@asynccontextmanager
async def polled(registers, name, role):
    clock, profile = VirtualClock(0), find_profile(name, role)
    async with DeviceServer(role, registers, "127.0.0.1", 0) as server:
        bus = Bus(parse_endpoint(server.url), clock)
        device = Device(
            role,
            profile=profile,
            role=profile.role(role),
            bus=bus,
            target=Target(1, 30),
            clock=clock,
            period_s=5,
        )
        await device.poll()
        yield device, clock
        bus.close()


def sdm630():
    words = dict.fromkeys(range(12, 76), 0)
    # -1500.0 W, 230.5 kWh and 2.0 kWh as IEEE 754, high word first.
    words |= {52: 0xC4BB, 53: 0x8000, 72: 0x4366, 73: 0x8000, 74: 0x4000}
    return Registers(input=words)


def sunspec_chain(model_id, length, points, base=40000):
    words = {base: 0x5375, base + 1: 0x6E53, base + 2: model_id, base + 3: length}
    words |= {base + 2 + offset: points.get(offset, 0) for offset in range(2, length + 2)}
    return Registers(holding=words | {base + 4 + length: 0xFFFF, base + 5 + length: 0})


@pytest.mark.parametrize(
    "name", ["sunspec_fimer_pvs", "sunspec_sma_sb36_day", "sunspec_solaredge_se3000h"]
)
async def test_real_inverters_decode(reference, name):
    registers, expected = capture(reference, name)
    async with polled(registers, "sunspec", "inverter") as (device, _):
        assert device.reading("power_w") == pytest.approx(expected["power_w"])
        assert device.reading("energy_wh") == pytest.approx(expected["energy_wh"])


async def test_a_real_heater_decodes(reference):
    registers, expected = capture(reference, "mypv_ac_elwa2_standby")
    async with polled(registers, "mypv-ac-thor", "heater") as (device, _):
        assert device.reading("temperature_c") == pytest.approx(expected["temp1_c"])
        assert device.reading("limit_c") == pytest.approx(expected["max_temp_c"])
        assert device.reading("fault") == 0


async def test_the_meter_is_read_in_one_request_and_can_be_inverted():
    registers = sdm630()
    async with polled(registers, "eastron-sdm630", "meter") as (device, _):
        right, backwards = Meter(device, inverted=False), Meter(device, inverted=True)
        assert (right.power_w, right.counters_wh) == (-1500, (230_500, 2000))
        assert (backwards.power_w, backwards.counters_wh) == (1500, (2000, 230_500))
    assert registers.reads == [(12, 64)]


@pytest.mark.parametrize("base", [0, 40000, 50000])
async def test_float_models_are_found_at_any_base(base):
    registers = sunspec_chain(113, 60, {22: 0x44BB, 23: 0x8000, 32: 0x7FC0}, base)
    async with polled(registers, "sunspec", "inverter") as (device, _):
        assert (device.reading("power_w"), device.reading("energy_wh")) == (1500, None)


@pytest.mark.parametrize("points", [{14: 0x8000, 15: 0xFFFF}, {14: 100, 15: 0x8000}])
async def test_a_marker_for_no_value_is_unknown(points):
    async with polled(sunspec_chain(101, 50, points), "sunspec", "inverter") as (device, _):
        assert device.answering
        assert (device.reading("power_w"), device.reading("energy_wh")) == (None, None)


async def test_readings_expire_and_a_silent_device_is_asked_less_often():
    registers = sdm630()
    async with polled(registers, "eastron-sdm630", "meter") as (device, clock):
        words, powers = registers.tables.pop("input"), []
        for second in range(5, 305, 5):
            clock.advance_to(second)
            await device.poll()
            powers.append(device.reading("power_w"))
        assert (powers[0], powers[10]) == (-1500, None)
        assert registers.reads.count((12, 64)) < 12
        registers.tables["input"] = words
        clock.advance_to(360)
        await device.poll()
        assert device.reading("power_w") == -1500


async def test_a_set_point_goes_out_as_these_bytes_and_silence_times_out():
    received = asyncio.Queue()

    async def listen(reader, writer):
        received.put_nowait(await reader.read())
        writer.close()

    async with await asyncio.start_server(listen, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        bus = Bus(parse_endpoint(f"tcp://127.0.0.1:{port}"), VirtualClock(0))
        register = find_profile("mypv-ac-thor", "heater").heater.actions["heat"][0]
        with pytest.raises(DeviceError, match="no answer"):
            await bus.write(
                Target(1, 0.3),
                register.address,
                register.encode({"set_point": 749.6}, 1, "high_first")[0],
            )
        assert (await received.get())[6:].hex(" ") == "01 10 03 e8 00 01 02 02 ee"
