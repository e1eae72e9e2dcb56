"""Raw frames and literal words, so that no codec is shared with the server."""

import asyncio
import re
import shutil
import socket
import struct
import sys
from urllib.parse import urlsplit

import pytest

from gridpact.errors import InputError
from simulators.clock import VirtualClock
from simulators.devices import DeviceSpec, serve_bench, usual_devices
from simulators.physics import House, HouseSpec, TankSpec
from tests.conftest import unavailable

HOUR = 3600
# 690 W of load. The sun gives nothing in the first hour, then 2,190 W, then 5,000 W.
SPEC = HouseSpec((690,) * 1440, (0,) * 60 + (2190,) * 60 + (5000,) * 1320, TankSpec())


@pytest.fixture
def clock():
    return VirtualClock(0)


@pytest.fixture
async def served(clock):
    async with serve_bench(House(SPEC, clock), usual_devices(SPEC)) as served:
        yield served


async def ask(url, request, unit=1):
    reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
    try:
        writer.write(struct.pack(">HHHB", 7, 0, len(request) + 1, unit) + request)
        async with asyncio.timeout(5):
            transaction, _, length, _ = struct.unpack(">HHHB", await reader.readexactly(7))
            assert transaction == 7
            return await reader.readexactly(length - 1)
    finally:
        writer.close()


async def read(url, function, address, count=1):
    reply = await ask(url, struct.pack(">BHH", function, address, count))
    assert reply[:2] == bytes([function, 2 * count])
    return list(struct.unpack(f">{count}H", reply[2:]))


async def write(url, address, word):
    request = struct.pack(">BHH", 6, address, word)
    assert await ask(url, request) == request


async def test_the_meter_gives_floats_high_word_first_with_import_positive(served, clock):
    url = served["meter"].url
    # 230 V, 1 A and 230 W on each phase.
    assert await read(url, 4, 0, 18) == [0x4366, 0] * 3 + [0x3F80, 0] * 3 + [0x4366, 0] * 3
    assert await read(url, 4, 52, 2) == [0x442C, 0x8000]  # 690 W
    assert await read(url, 4, 70, 6) == [0x4248, 0, 0x4148, 0, 0x4050, 0]  # 50 Hz, 12.5, 3.25 kWh
    clock.advance_to(1.5 * HOUR)
    assert await read(url, 4, 52, 2) == [0xC4BB, 0x8000]  # -1,500 W
    assert await read(url, 4, 72, 4) == [0x4153, 0x0A3D, 0x4080, 0]  # 13.19 and 4 kWh
    assert await read(url, 4, 342, 2) == [0x4189, 0x851F]  # their sum
    assert served["meter"].request_count == 6


async def test_the_sunspec_chain_can_be_walked(served):
    words = await read(served["inverter"].url, 3, 40000, 124)
    assert words[:4] == [0x5375, 0x6E53, 1, 66]
    assert words[4:9] == [0x6772, 0x6964, 0x7061, 0x6374, 0]  # "gridpact"
    assert words[70:72] == [101, 50]
    assert words[122:] == [123, 24]
    assert await read(served["inverter"].url, 3, 40148, 2) == [0xFFFF, 0]


async def test_the_inverter_sleeps_on_sentinels_and_rescales_with_its_power(served, clock):
    async def points_at(second):
        clock.advance_to(second)
        model = await read(served["inverter"].url, 3, 40070, 52)
        return {"W": model[14:16], "WH": model[24:27], "St": model[38]}

    assert await points_at(0) == {"W": [0x8000, 0xFFFF], "WH": [3, 53392, 0], "St": 2}
    assert await points_at(HOUR) == {"W": [21900, 0xFFFF], "WH": [3, 53392, 0], "St": 4}
    assert await points_at(2 * HOUR) == {"W": [5000, 0], "WH": [3, 55582, 0], "St": 4}


async def test_the_heater_shows_on_the_meter_until_it_times_out(served, clock):
    url = served["heater"].url
    assert await read(url, 3, 1000, 5) == [0, 550, 750, 9, 600]
    assert await read(url, 3, 1030, 2) == [0, 0]
    await write(url, 1000, 3000)
    clock.advance_to(599)
    assert await read(url, 3, 1000, 2) == [1000, 557]
    assert await read(url, 3, 1077) == [1]
    assert await read(served["meter"].url, 4, 52, 2) == [0x44D3, 0x4000]  # 1,690 W
    clock.advance_to(600)
    assert await read(url, 3, 1000) == await read(url, 3, 1077) == [0]


async def test_settings_take_effect_and_only_they_wear_the_flash(served, clock):
    url = served["heater"].url
    assert await ask(url, bytes.fromhex("10 03e8 0001 02 01f4")) == bytes.fromhex("10 03e8 0001")
    assert (await read(url, 3, 1000), served["heater"].device.flash_writes) == ([500], 0)
    await write(url, 1004, 10)
    clock.advance_to(10)
    assert await read(url, 3, 1000) == [0]
    await write(url, 1002, 500)
    await write(url, 1000, 500)
    assert await read(url, 3, 1000, 5) == [0, 550, 500, 9, 10]
    assert served["heater"].device.flash_writes == 2


@pytest.mark.parametrize(
    ("device", "function", "address", "word", "code"),
    [
        ("meter", 4, 53, 2, 2),
        ("meter", 4, 52, 1, 2),
        ("meter", 4, 0, 82, 3),
        ("meter", 4, 344, 2, 2),
        ("meter", 3, 52, 2, 2),
        ("meter", 6, 52, 1, 2),
        ("meter", 1, 0, 8, 1),
        ("inverter", 3, 0, 2, 2),
        ("inverter", 3, 40149, 2, 2),
        ("inverter", 4, 40000, 2, 1),
        ("inverter", 6, 40084, 0, 2),
        ("heater", 4, 1000, 1, 1),
        ("heater", 3, 1005, 1, 2),
        ("heater", 6, 1001, 200, 2),
        ("heater", 6, 1004, 9, 3),
        ("heater", 6, 1004, 601, 3),
    ],
)
async def test_a_wrong_request_gets_its_exception(served, device, function, address, word, code):
    reply = await ask(served[device].url, struct.pack(">BHH", function, address, word))
    assert reply == bytes([0x80 + function, code])


async def test_a_command_for_another_unit_switches_nothing(served):
    reply = await ask(served["heater"].url, struct.pack(">BHH", 6, 1000, 500), unit=2)
    assert reply[0] == 0x86
    assert await read(served["heater"].url, 3, 1000) == [0]


async def test_mbpoll_reads_and_commands_the_house(served, clock):
    if not shutil.which("mbpoll"):
        unavailable("needs mbpoll")

    async def mbpoll(url, options, *values):
        arguments = f"-1 -0 -o 5 -p {urlsplit(url).port} {options} 127.0.0.1".split()
        process = await asyncio.create_subprocess_exec(
            "mbpoll", *arguments, *values, stdout=asyncio.subprocess.PIPE
        )
        output, _ = await process.communicate()
        assert process.returncode == 0
        return [float(value) for value in re.findall(rb"\[\d+\]:\s+(\S+)", output)]

    clock.advance_to(HOUR)
    await mbpoll(served["heater"].url, "-t 4 -r 1000", "800")
    assert await mbpoll(served["heater"].url, "-t 4 -r 1000 -c 3") == [800, 548, 750]
    assert await mbpoll(served["meter"].url, "-t 3:float -B -r 52") == [-700]
    assert await mbpoll(served["inverter"].url, "-t 4:int -B -r 40094") == [250_000]


async def test_a_bare_house_has_only_a_meter_which_stops_with_it(clock):
    bare = HouseSpec(SPEC.load_w)
    async with serve_bench(House(bare, clock), usual_devices(bare)) as served:
        assert list(served) == ["meter"]
        assert await read(served["meter"].url, 4, 52, 2) == [0x442C, 0x8000]
    with pytest.raises(ConnectionRefusedError):
        await read(served["meter"].url, 4, 52, 2)


async def test_a_busy_port_is_refused_with_the_cause(clock):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        heater = DeviceSpec("heater", "mypv-ac-thor", f"tcp://127.0.0.1:{port}")
        with pytest.raises(InputError, match=f"heater cannot listen on .*:{port}: Address already"):
            async with serve_bench(House(SPEC, clock), [heater]):
                pass


async def test_the_command_serves_a_house_file_until_it_is_stopped(tmp_path):
    path = tmp_path / "house.toml"
    path.write_text("meter.port = 0\nload.constant_w = 690\ntank.port = 0\n")
    program = "import typer, simulators.commands.devices as d; typer.run(d.devices)"
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-c", program, path, stdout=pipe, stderr=pipe
    )
    try:
        async with asyncio.timeout(60):
            urls = dict([(await process.stdout.readline()).decode().split()[:2] for _ in range(2)])
            await write(urls["heater"], 1000, 1000)
            assert await read(urls["meter"], 4, 52, 2) == [0x44D3, 0x4000]
            assert b"heater switched" in await process.stderr.readline()
    finally:
        process.terminate()
        _, errors = await process.communicate()
    assert (process.returncode, errors) == (0, b"")
