"""Shared connections, silence and late replies."""

import asyncio

import pytest
import structlog
from structlog.testing import capture_logs

from edge_agent.devices.errors import SilentError
from edge_agent.devices.modbus.bus import Bus, Target
from edge_agent.devices.modbus.endpoint import parse_endpoint
from gridpact.errors import InputError
from tests.edge_agent.devices.modbus.wire import Unit, chain, line


async def test_an_inverter_and_its_meter_share_one_connection():
    async with line({1: chain((101, 50, {14: 900})), 200: chain((203, 105, {18: 70}))}) as served:
        inverter, meter = served.connect("inverter", "fronius"), served.connect("meter", "fronius")
        await served.cycle(times=3)
        assert (inverter.power_w, meter.power_w, len(served.connections)) == (900, 70, 1)


async def test_a_sleeping_inverter_is_retried_quietly_and_its_readings_expire():
    structlog.reset_defaults()
    unit = chain((101, 50, {14: 900}))
    async with line(unit) as served:
        inverter = served.connect("inverter", "sunspec", timeout_s=0.1)
        unit.silent = True
        with capture_logs() as logs:
            await served.cycle(times=40)
        assert [entry["log_level"] for entry in logs] == ["info"]
        assert len(served.frames) <= 7
        assert "inverter at tcp://" in served.wiring.problems()[0]
        unit.silent = False
        await served.cycle(times=26)
        assert (inverter.power_w, served.wiring.problems()) == (900, [])
        unit.silent = True
        await served.cycle()
        assert inverter.power_w == 900
        await served.cycle(times=3)
        assert inverter.power_w is None


async def test_a_silent_endpoint_holds_up_no_cycle():
    heater_unit = Unit({1000: 0})
    async with line({}) as dead, line(heater_unit, period_s=1) as served:
        served.connect("meter", "eastron-sdm630", url=dead.url, timeout_s=120)
        heater = served.connect("heater", "mypv-ac-thor")
        for _ in range(5):
            await served.wiring.poll()
            await heater.set_power(100)
        # All five cycles ran while the meter's first request was still open.
        assert (len(heater_unit.writes), len(dead.frames), served.wiring.problems()) == (5, 1, [])


async def test_an_unplugged_unit_backs_off_alone():
    async with line({1: Unit(coil={0: 1})}, "rtu") as served:
        served.connect("thermometer", "r4dcb08", unit=2, timeout_s=0.1)
        relay = served.connect("relay", "waveshare-relay")
        await served.cycle(times=12)
        asked = [frame[:2] for frame in served.frames]
        assert (asked.count("01"), asked.count("02"), relay.is_on) == (12, 4, True)
        assert len(served.wiring.problems()) == 1


async def test_a_write_goes_before_waiting_reads_and_cuts_a_retry_short():
    async with line({1: Unit({0: 7})}, "rtu") as served:
        bus = Bus(parse_endpoint(served.url), served.clock)
        with pytest.raises(SilentError):
            await bus.read(Target(2, 0.05), "holding", 0, 1)
        retry = asyncio.create_task(bus.read(Target(2, 3600), "holding", 0, 1))
        await asyncio.sleep(0.05)
        healthy = Target(1, 20)
        read, _ = await asyncio.gather(
            bus.read(healthy, "holding", 0, 1), bus.write(healthy, 0, [8])
        )
        assert read == [8]
        with pytest.raises(SilentError):
            await retry
        bus.close()


@pytest.mark.parametrize("scheme", ["rtu", "rtu+tcp"])
async def test_a_late_reply_is_not_taken_for_the_next_one(scheme):
    unit = Unit({20: 2020, 21: 2121})
    # The reply about 20 lands while the request for 21 is open, and before that one's own.
    unit.delays_s = [0.5, 0.4]
    async with line(unit, scheme) as served:
        bus = Bus(parse_endpoint(served.url), served.clock)
        with pytest.raises(SilentError):
            await bus.read(Target(1, 0.3), "holding", 20, 1)
        assert await bus.read(Target(1, 0.8), "holding", 21, 1) == [2121]
        assert await bus.read(Target(1, 20), "holding", 20, 1) == [2020]
        bus.close()


async def test_a_stop_still_goes_to_a_device_whose_reads_fail():
    unit = Unit()
    async with line(unit) as served:
        relay = served.connect("relay", "waveshare-relay")
        await served.cycle(relay.switch, False)
        assert (relay.is_on, unit.sent()) == (None, ["05 00 00 00 00"])


async def test_one_port_cannot_have_two_rates():
    async with line({}, "rtu") as served:
        served.connect("relay", "waveshare-relay")
        with pytest.raises(InputError, match="must agree"):
            served.connect("meter", "eastron-sdm120", url=served.url.replace("9600", "2400"))
