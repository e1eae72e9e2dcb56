"""Pushes a meter's frames to whoever listens, on a socket or a serial line."""

import asyncio
import os
import termios
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from simulators.devices.places import Line, Place, Socket
from simulators.devices.ports.meter import PortMeter
from simulators.devices.server import EndpointServer

# How soon it notices that a virtual clock has moved.
_LOOK_S = 0.02
_SPEEDS = slice(4, 6)


class PortServer(EndpointServer):
    def __init__(self, name: str, meter: PortMeter, place: Place, now: Callable[[], float]) -> None:
        if isinstance(place, Line):
            place = Line(place.path, meter.baud)
        super().__init__(name, {}, place)
        self._meter, self._now = meter, now
        self._listeners: list[Callable[[bytes], None]] = []
        self._last_frame = b""
        self._due_at = now()

    @property
    def url(self) -> str:
        place, scheme = self._place, self._meter.scheme
        if isinstance(place, Socket):
            return f"{scheme}+tcp://{place.host}:{place.port}"
        return f"{scheme}://{place.path}"

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        self._tasks.add(asyncio.create_task(self._keep_pushing()))
        return self

    def push(self) -> None:
        """Sends a frame if one is due."""
        now, every_s = self._now(), self._meter.every_s
        if now >= self._due_at:
            self._due_at += ((now - self._due_at) // every_s + 1) * every_s
            self._last_frame = self._meter.frame()
            for send in self._listeners:
                send(self._last_frame)

    async def _keep_pushing(self) -> None:
        while True:
            self.push()
            await asyncio.sleep(_LOOK_S)

    async def _serve_client(
        self, reader: asyncio.StreamReader, send: Callable[[bytes], None]
    ) -> None:
        if self._listeners and self._meter.faults.one_client:
            return
        # Every client joins in the middle of a frame.
        send(self._last_frame[len(self._last_frame) // 2 :])
        await self._listen(reader, send)

    async def _serve_line(
        self, reader: asyncio.StreamReader, send: Callable[[bytes], None]
    ) -> None:
        """A pseudo-terminal has no rate, so the noise of a wrong one is made here."""
        assert isinstance(self._place, Line)
        port = os.open(self._place.path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        self._stack.callback(os.close, port)
        settings = termios.tcgetattr(port)
        settings[_SPEEDS] = speeds = [getattr(termios, f"B{self._meter.baud}")] * 2
        termios.tcsetattr(port, termios.TCSANOW, settings)

        def send_at_its_rate(frame: bytes) -> None:
            is_in_step = termios.tcgetattr(port)[_SPEEDS] == speeds
            send(frame if is_in_step else bytes(byte << 5 & 0xFF for byte in frame))

        await self._listen(reader, send_at_its_rate)

    async def _listen(self, reader: asyncio.StreamReader, send: Callable[[bytes], None]) -> None:
        self._listeners.append(send)
        try:
            with suppress(OSError):
                while await reader.read(4096):
                    pass
        finally:
            self._listeners.remove(send)
