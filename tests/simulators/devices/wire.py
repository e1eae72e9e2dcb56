"""A bench on a virtual clock, and a client of raw frames that shares no code with it."""

import asyncio
import struct
from contextlib import asynccontextmanager
from types import SimpleNamespace
from urllib.parse import urlsplit

from simulators.clock import VirtualClock
from simulators.devices import serve_bench
from simulators.physics import House


@asynccontextmanager
async def mix(spec, *devices):
    clock = VirtualClock(0)
    house = House(spec, clock)
    async with serve_bench(house, devices) as bench:
        yield SimpleNamespace(house=house, at=clock.advance_to, **bench)


@asynccontextmanager
async def connection(served):
    reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(served.url).port)
    try:
        yield reader, writer
    finally:
        writer.close()


async def exchange(stream, unit, request, timeout_s=10):
    reader, writer = stream
    writer.write(struct.pack(">HHHB", 7, 0, len(request) + 1, unit) + request)
    async with asyncio.timeout(timeout_s):
        *_, length, _ = struct.unpack(">HHHB", await reader.readexactly(7))
        return await reader.readexactly(length - 1)


async def ask(served, function, address, number, *, unit=None, timeout_s=10, more=b""):
    request = struct.pack(">BHH", function, address, number) + more
    async with connection(served) as stream:
        return await exchange(stream, unit or served.unit, request, timeout_s)


async def read(served, function, address, count=1, **options):
    reply = await ask(served, function, address, count, **options)
    assert reply[:2] == bytes([function, 2 * count])
    return list(struct.unpack(f">{count}H", reply[2:]))


async def write(served, address, *words, function=None):
    if len(words) == 1:
        reply = await ask(served, function or 6, address, *words)
    else:
        more = struct.pack(f">B{len(words)}H", 2 * len(words), *words)
        reply = await ask(served, 16, address, len(words), more=more)
    assert reply[0] < 0x80, f"exception {reply[1]}"
