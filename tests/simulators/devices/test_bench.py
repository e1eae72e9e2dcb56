"""Transports, shared endpoints, faults and scripts."""

import asyncio
import os
import re
import shutil
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from gridpact.clock import SystemClock
from gridpact.errors import InputError
from gridpact.settings import load_settings
from simulators.clock import VirtualClock
from simulators.devices import DeviceSpec
from simulators.devices.house_file import HouseFile
from simulators.devices.real import RealSection, follow_real
from simulators.devices.script import play
from simulators.physics import CarSpec, HouseSpec, TankSpec, Visit
from tests.conftest import unavailable
from tests.simulators.devices.wire import ask, connection, exchange, mix, read, write

SPEC = HouseSpec((690,) * 1440, tank=TankSpec(), cars=(CarSpec(visits=(Visit(0, 9e9, 9000),)),))
METER = DeviceSpec("meter", "eastron-sdm630")
READ_POWER = bytes.fromhex("04 0034 0002")
MIXED = Path(__file__).resolve().parents[3] / "deploy/examples/house-mixed.toml"


async def mbpoll(served, options, *values):
    if not shutil.which("mbpoll"):
        unavailable("needs mbpoll")
    url = urlsplit(served.url)
    place = f"-p {url.port} 127.0.0.1" if url.port else f"-m rtu -b 9600 -P none {url.path}"
    arguments = f"-1 -0 -o 5 -a {served.unit} {options} {place}".split()
    process = await asyncio.create_subprocess_exec(
        "mbpoll", *arguments, *values, stdout=asyncio.subprocess.PIPE
    )
    output, _ = await process.communicate()
    assert process.returncode == 0
    return [float(value) for value in re.findall(rb"\[\d+\]:\s+(\S+)", output)]


@pytest.mark.parametrize("url", ["tcp://127.0.0.1:0", "pty"])
async def test_mbpoll_reads_and_commands_several_units_on_one_endpoint(url):
    async with mix(
        SPEC,
        DeviceSpec("meter", "carlo-gavazzi-em340", url),
        DeviceSpec("sensor", "r4dcb08", shares="meter", unit=2),
        DeviceSpec("relay", "waveshare-relay", shares="meter", unit=3),
        DeviceSpec("charger", "heidelberg-energy-control", shares="meter", unit=4),
        DeviceSpec("eastron", "eastron-sdm230", shares="meter", unit=5),
    ) as bench:
        assert await mbpoll(bench.meter, "-t 3:int -r 40") == [6900]
        assert await mbpoll(bench.sensor, "-t 4 -r 0") == [550]
        await mbpoll(bench.relay, "-t 0 -r 1", "1")
        assert await mbpoll(bench.relay, "-t 0 -r 0 -c 3") == [0, 1, 0]
        await mbpoll(bench.charger, "-t 4 -r 261", "100", "0")
        assert await mbpoll(bench.eastron, "-t 3:float -B -r 12") == [7590]
        assert bench.charger.writes == [(0, 16, 261, (100, 0))]


async def test_rtu_over_tcp_echoes_the_manuals_frame_after_noise_and_a_bad_crc():
    frame = bytes.fromhex("01 05 02 00 00 07 8D B0")
    async with (
        mix(SPEC, DeviceSpec("relay", "waveshare-relay", "rtu+tcp://127.0.0.1:0")) as bench,
        connection(bench.relay) as (reader, writer),
    ):
        writer.write(bytes.fromhex("ff 01 05 00 01 ff 00 00 00") + frame)
        assert await asyncio.wait_for(reader.readexactly(8), 10) == frame
        assert [bench.house.relay(number).closed for number in (1, 2)] == [True, False]


async def test_a_named_serial_port_is_served():
    ours, theirs = os.openpty()
    try:
        url = f"rtu://{os.ttyname(theirs)}?baud=19200"
        async with mix(SPEC, DeviceSpec("box", "heidelberg-energy-control", url)):
            os.write(ours, bytes.fromhex("01 03 01 01 00 01 d4 36"))
            reply = await asyncio.to_thread(os.read, ours, 7)
    finally:
        os.close(theirs)
        os.close(ours)
    assert reply == bytes.fromhex("01 03 02 3a 98 ab 4e")  # as a real box answered


async def test_a_file_that_is_no_serial_port_is_refused(tmp_path):
    (tmp_path / "file").touch()
    for name, cause in (("file", "not a serial port"), ("missing", "No such file")):
        with pytest.raises(InputError, match=f"meter cannot listen on .*{name}: .*{cause}"):
            async with mix(SPEC, DeviceSpec("meter", "eastron-sdm630", f"rtu://{tmp_path / name}")):
                pass


async def test_a_silent_device_takes_no_command_and_a_late_one_answers_in_the_end():
    async with mix(SPEC, DeviceSpec("heater", "mypv-ac-thor")) as bench:
        bench.heater.faults.silent = True
        with pytest.raises(TimeoutError):
            await ask(bench.heater, 6, 1000, 500, timeout_s=0.2)
        bench.heater.faults.silent, bench.heater.faults.late_s = False, 0.6
        with pytest.raises(TimeoutError):
            await read(bench.heater, 3, 1000, timeout_s=0.1)
        assert await read(bench.heater, 3, 1000) == [0]


@pytest.mark.parametrize(
    ("model", "function", "address", "words"),
    [
        ("eastron-sdm630", 4, 52, [0x7FC0, 0]),
        ("carlo-gavazzi-em340", 4, 40, [0xFFFF, 0x7FFF]),
        ("sunspec-meter", 3, 40088, [0x8000]),
        ("r4dcb08", 3, 0, [0x8000]),
        ("mypv-ac-thor", 3, 1001, [0]),
    ],
)
async def test_each_model_has_its_own_sentinel(model, function, address, words):
    async with mix(SPEC, DeviceSpec("it", model)) as bench:
        bench.it.faults.sentinels = True
        assert await read(bench.it, function, address, len(words)) == words


async def test_counters_drop_out_restart_and_run_backwards():
    async with mix(SPEC, DeviceSpec("meter", "carlo-gavazzi-em340")) as bench:

        async def counters():
            return [(await read(bench.meter, 4, address))[0] for address in (52, 78)]

        bench.meter.faults.zero_counters = True
        assert await counters() == [0, 0]
        bench.meter.faults.zero_counters, bench.meter.faults.reversed = False, True
        bench.at(3600)
        assert await counters() == [125, 39]
        assert await read(bench.meter, 4, 40, 2) == [0xE50C, 0xFFFF]
        bench.meter.device.reset_counters()
        bench.at(7200)
        assert await counters() == [0, 6]


async def test_a_second_client_is_turned_away_until_the_first_leaves():
    async with mix(SPEC, METER) as bench:
        bench.meter.faults.one_client = True
        async with connection(bench.meter) as first:
            await exchange(first, 1, READ_POWER)
            with pytest.raises((asyncio.IncompleteReadError, ConnectionError)):
                await read(bench.meter, 4, 52, 2)
            assert await exchange(first, 1, READ_POWER) == bytes.fromhex("04 04 442c 8000")
        assert await read(bench.meter, 4, 52, 2) == [0x442C, 0x8000]


async def test_a_files_faults_and_events_come_and_go():
    file = HouseFile.model_validate(
        tomllib.loads("""
        meter.port = 0
        load.constant_w = 100
        pv = {port = 0, constant_w = 1000}
        plain_loads = [{power_w = 40, relay = 2}]
        faults = [{device = "meter", kind = "exception", code = 6, at_s = 1, for_s = 2}]
        events = [{at_s = 2, cloud = 0.75, extra_load_w = 800, by_hand = "on", number = 2}]
        """)
    )
    async with mix(file.spec(), *file.device_specs()) as bench:
        begins, event, ends = sorted(file.cues(bench.house, vars(bench)))
        assert (begins.at_s, event.at_s, ends.at_s) == (1, 2, 3)
        begins.act()
        event.act()
        assert await ask(bench.meter, 4, 52, 2) == bytes([0x84, 6])
        ends.act()
        assert await read(bench.meter, 4, 52, 2) == [0x442C, 0x8000]  # 690 W


@pytest.mark.parametrize(
    ("second", "first", "codes"),
    [
        ("at_s = 2, for_s = 2", "at_s = 1, for_s = 2", [4, 6, 6, None]),
        ("at_s = 2, for_s = 1", "at_s = 1", [4, 6, 4, 4]),
        ("at_s = 2, for_s = 2", "at_s = 1, for_s = 1", [4, 6, 6, None]),
    ],
)
async def test_the_end_of_a_fault_leaves_another_of_its_kind_in_force(second, first, codes):
    fault = 'device = "meter", kind = "exception"'
    text = f"meter.port = 0\nfaults = [{{{fault}, code = 6, {second}}}, {{{fault}, {first}}}]"
    file, seen = HouseFile.model_validate(tomllib.loads(text)), []
    async with mix(file.spec(), *file.device_specs()) as bench:
        cues = file.cues(bench.house, vars(bench))
        for at_s in (1, 2, 3, 4):
            await play([cue for cue in cues if cue.at_s == at_s], VirtualClock(0), 0)
            function, code, *_ = await ask(bench.meter, 4, 52, 2)
            seen.append(code if function == 0x84 else None)
    assert seen == codes


async def test_real_devices_count_in_the_meter_and_are_never_written_to():
    async with mix(SPEC, DeviceSpec("heater", "mypv-ac-thor")) as real, mix(SPEC, METER) as bench:
        await write(real.heater, 1000, 700)
        sections = [
            RealSection(name="lamp", power_w=300),
            RealSection.model_validate({"name": "heater", "device": real.heater.settings}),
        ]
        following = asyncio.create_task(follow_real(bench.house, sections, SystemClock()))
        async with asyncio.timeout(20):
            while await read(bench.meter, 4, 52, 2) != [0x44D3, 0x4000]:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        following.cancel()
        assert bench.house.powers().grid_w == 1690
        assert len(real.heater.writes) == 1


def test_the_mixed_example_lays_out_as_it_says():
    devices = load_settings(MIXED, HouseFile).device_specs()
    assert [(each.name, each.shares, each.unit_id) for each in devices] == [
        ("meter", None, 1),
        ("inverter", None, 1),
        ("inverter-2", None, 126),
        ("charger", None, 255),
        ("relay", None, 1),
        ("thermometer", "meter", 2),
    ]
