"""Modbus servers of literal registers. They share no code with the gateway or with pymodbus."""

import asyncio
import json
import os
import struct
import tty
from contextlib import asynccontextmanager, suppress

from edge_agent.devices import settings
from edge_agent.devices.wiring import Wiring
from simulators.clock import VirtualClock

RATINGS = {"heater": [9000], "relay": [3000], "charger": [32], "battery": [10_000]}


class Unit:
    """Serves exactly these words, and refuses any other read. Keeps each write as hex."""

    def __init__(self, holding=(), input=(), coil=()):
        self.holding, self.input, self.coil = (
            {int(address): word for address, word in dict(table).items()}
            for table in (holding, input, coil)
        )
        self.reads, self.writes, self.delays_s = [], [], []
        self.silent = False
        self.keeps_writes = True
        self.refused = set()

    def sent(self):
        writes, self.writes = self.writes, []
        return writes

    def answer(self, pdu):
        function, address, count = struct.unpack(">BHH", pdu[:5])
        if function in (1, 3, 4):
            self.reads.append((address, count))
            table = {1: self.coil, 3: self.holding, 4: self.input}[function]
            words = [table.get(each) for each in range(address, address + count)]
            if None in words:
                return bytes([function | 0x80, 2])
            if function == 1:
                return bytes([1, 1, sum(bit << place for place, bit in enumerate(words))])
            return struct.pack(f">BB{count}H", function, 2 * count, *words)
        self.writes.append(pdu.hex(" "))
        if address in self.refused:
            return bytes([function | 0x80, 3])
        if function == 5:
            self.coil[address % 512] = int(count > 0)
        elif self.keeps_writes:
            words = [count] if function == 6 else struct.unpack(f">{count}H", pdu[6:])
            self.holding.update(enumerate(words, address))
        return pdu[:5]


def words(address, text, *, fill=()):
    """Registers from hex, over zeros at the addresses in `fill`."""
    listed = enumerate((int(word, 16) for word in text.split()), address)
    return dict.fromkeys(fill, 0) | dict(listed)


def chain(*models, base=40000):
    """Each model is its id, its length, and its words by offset."""
    table, address = {base: 0x5375, base + 1: 0x6E53}, base + 2
    for model_id, length, points in (*models, (0xFFFF, 0, {})):
        own = {0: model_id, 1: length} | points
        table |= {address + offset: own.get(offset, 0) for offset in range(length + 2)}
        address += length + 2
    return Unit(holding=table)


def captured(reference, name):
    dump = json.loads((reference / "captures" / f"{name}.json").read_text())
    return Unit(**dump["registers"]), dump


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


class Line:
    """Units by id behind one endpoint, and the wiring of a home that uses them."""

    def __init__(self, units, period_s, watch_only):
        self.units, self.period_s = units, period_s
        self.url = ""
        self.frames, self.connections, self.tasks = [], [], []
        self.clock = VirtualClock(0)
        self.wiring = Wiring(self.clock, period_s, watch_only=watch_only)

    def connect(self, role, profile, folder=None, **more):
        more = {"url": self.url, "profile": profile, "timeout_s": 20, **more}
        if role == "inverter":
            more.setdefault("peak_kw", 5)
        kind = "Switchable" if role == "heater" else role.title()
        model = getattr(settings, f"{kind}Settings")
        arguments = [model.model_validate(more, context={"profiles_folder": folder})]
        names = [] if role in ("meter", "inverter") else [role]
        return getattr(self.wiring, role)(*names, *arguments, *RATINGS.get(role, ()))

    async def cycle(self, command=None, *arguments, times=1):
        for _ in range(times):
            await self.wiring.poll()
            await self.wiring.settle()
            if command:
                await command(*arguments)
            self.clock.advance_to(self.clock.now() + self.period_s)

    def take(self, unit_id, pdu, send):
        unit = self.units.get(unit_id)
        if unit and not unit.silent:
            delay_s = unit.delays_s.pop(0) if unit.delays_s else 0
            asyncio.get_running_loop().call_later(delay_s, send, unit.answer(pdu))

    async def speak_tcp(self, reader, send):
        while True:
            head = await reader.readexactly(7)
            pdu = await reader.readexactly(head[5] - 1)
            self.frames.append((head[6:] + pdu).hex(" "))

            def reply(pdu, head=head):
                send(head[:5] + bytes([len(pdu) + 1, head[6]]) + pdu)

            self.take(head[6], pdu, reply)

    async def speak_rtu(self, reader, send):
        while True:
            frame = await reader.readexactly(8)
            if frame[1] == 16:
                frame += await reader.readexactly(frame[6] + 1)
            self.frames.append(frame.hex(" "))
            if frame == with_crc(frame[:-2]):
                self.take(frame[0], frame[1:-2], lambda pdu, to=frame[:1]: send(with_crc(to + pdu)))


@asynccontextmanager
async def line(units, scheme="tcp", *, period_s=5, watch_only=False):
    served = Line(units if isinstance(units, dict) else {1: units}, period_s, watch_only)
    async with (_terminal if scheme == "rtu" else _socket)(served, scheme):
        try:
            yield served
        finally:
            served.wiring.close()


@asynccontextmanager
async def _socket(served, scheme):
    async def talk(reader, writer):
        served.connections.append(writer)
        served.tasks.append(asyncio.current_task())
        speak = served.speak_tcp if scheme == "tcp" else served.speak_rtu
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            # An adapter passes what comes off the wire to whoever is connected by then.
            await speak(reader, lambda data: served.connections[-1].write(data))
        writer.close()

    async with await asyncio.start_server(talk, "127.0.0.1", 0) as server:
        served.url = f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        yield
        for writer in served.connections:
            writer.close()
        await asyncio.gather(*served.tasks)


@asynccontextmanager
async def _terminal(served, _):
    loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    loop.add_reader(ours, lambda: reader.feed_data(os.read(ours, 4096)))
    task = loop.create_task(
        served.speak_rtu(reader, lambda data: task.done() or os.write(ours, data))
    )
    served.url = f"rtu://{os.ttyname(theirs)}?baud=9600&parity=N"
    try:
        yield
    finally:
        task.cancel()
        loop.remove_reader(ours)
        os.close(ours)
        os.close(theirs)
