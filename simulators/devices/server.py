"""Serves units over Modbus TCP, RTU over TCP or a serial line. The simulators' use of pymodbus.

The library's own server cannot hold back a reply or turn a client away, so only its CRC is used.
"""

import asyncio
import os
import struct
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Self

import structlog
from pymodbus.framer import FramerRTU

from gridpact.errors import InputError
from simulators.devices.device import Refusal
from simulators.devices.places import Line, Place, Socket
from simulators.devices.serial_line import open_line
from simulators.devices.unit import Unit, refusal

_MOST_TCP_LENGTH = 254
# Silence for this long ends an RTU frame. Far above 3.5 characters, for USB adapters' sake.
_FRAME_GAP_S = 0.1
# A client that reconnects at once is not a second client.
_HANDOVER_S = 0.1

log = structlog.get_logger()

_Send = Callable[[bytes], None]


class EndpointServer:
    """Listens inside `async with`. Port 0 picks a free one."""

    def __init__(self, name: str, units: Mapping[int, Unit], place: Place) -> None:
        self._name = name
        self._units = units
        self._place = place
        self._clients: set[asyncio.StreamReader] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._stack = ExitStack()

    @property
    def url(self) -> str:
        return str(self._place)

    async def __aenter__(self) -> Self:
        place = self._place
        try:
            if isinstance(place, Line):
                self._place, reader, send = open_line(place, self._stack)
                self._tasks.add(asyncio.create_task(self._serve_line(reader, send)))
            else:
                server = await asyncio.start_server(
                    self._accept, place.host.strip("[]"), place.port
                )
                self._stack.callback(server.close)
                self._place = place._replace(port=server.sockets[0].getsockname()[1])
        except OSError as error:
            self._stack.close()
            where = place.path if isinstance(place, Line) else f"{place.host}:{place.port}"
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
            raise InputError(f"the {self._name} cannot listen on {where}: {cause}") from error
        return self

    async def __aexit__(self, *_: object) -> None:
        self._stack.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(self._serve_client(reader, writer.write))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: writer.close())

    async def _serve_client(self, reader: asyncio.StreamReader, send: _Send) -> None:
        if self._is_full():
            await asyncio.sleep(_HANDOVER_S)
        if self._is_full():
            return
        self._clients.add(reader)
        rtu = isinstance(self._place, Socket) and self._place.rtu
        limits_s = (unit.device.idle_limit_s for unit in self._units.values())
        idle_s = min(filter(None, limits_s), default=None)
        try:
            with suppress(asyncio.IncompleteReadError, OSError):
                while True:
                    async with asyncio.timeout(idle_s):
                        await (self._exchange_rtu if rtu else self._exchange_tcp)(reader, send)
        finally:
            self._clients.discard(reader)

    async def _serve_line(self, reader: asyncio.StreamReader, send: _Send) -> None:
        with suppress(asyncio.IncompleteReadError):
            while True:
                await self._exchange_rtu(reader, send)
        log.error("the serial port is gone", url=self.url)

    def _is_full(self) -> bool:
        clients = sum(not reader.at_eof() for reader in self._clients)
        devices = (unit.device for unit in self._units.values())
        limits = (1 if each.faults.one_client else each.most_clients for each in devices)
        return any(limit and clients >= limit for limit in limits)

    async def _exchange_tcp(self, reader: asyncio.StreamReader, send: _Send) -> None:
        transaction, protocol, length, unit = struct.unpack(">HHHB", await reader.readexactly(7))
        if protocol or not 2 <= length <= _MOST_TCP_LENGTH:
            raise ConnectionAbortedError("not Modbus TCP")
        request = await reader.readexactly(length - 1)
        reply = await self._answer(unit, request)
        if unit not in self._units:
            reply = refusal(request[0], Refusal.NO_SUCH_UNIT)
        if reply:
            send(struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply)

    async def _exchange_rtu(self, reader: asyncio.StreamReader, send: _Send) -> None:
        """Noise, and other units' replies on a shared bus, are skipped a byte at a time."""
        frame = await reader.readexactly(1)
        while True:
            # Functions 15 and 16 give their size. Every other request that we know has 8 bytes.
            size = 9 + frame[6] if len(frame) > 6 and frame[1] in (15, 16) else 8
            if len(frame) < size:
                try:
                    async with asyncio.timeout(_FRAME_GAP_S):
                        frame += await reader.readexactly(1)
                except TimeoutError:
                    if len(frame) <= 8:
                        return
                    frame = frame[1:]
            elif _with_crc(frame[: size - 2]) == frame[:size]:
                break
            else:
                frame = frame[1:]
        if reply := await self._answer(frame[0], frame[1 : size - 2]):
            send(_with_crc(frame[:1] + reply))

    async def _answer(self, unit_id: int, request: bytes) -> bytes | None:
        if not (unit := self._units.get(unit_id)):
            return None
        reply = unit.answer(request)
        if reply and unit.device.faults.late_s:
            await asyncio.sleep(unit.device.faults.late_s)
        return reply


def _with_crc(frame: bytes) -> bytes:
    return frame + FramerRTU.compute_CRC(frame).to_bytes(2)
