"""One home's way to the coordinator: a relay on loopback that can be cut or stalled."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from simulators.devices.places import LOOPBACK

_CHUNK_BYTES = 1 << 16


class HomeLink:
    """Listens inside `async with`. It carries TLS as it is, so it sees no message.

    `coordinator_port` gives None while there is no coordinator. Any thread may cut or stall.
    """

    def __init__(self, coordinator_port: Callable[[], int | None]) -> None:
        self.is_down = False
        """New connections are turned away."""
        self.cut_count = 0
        self._coordinator_port = coordinator_port
        self._flowing = asyncio.Event()
        self._flowing.set()
        self._relays: dict[asyncio.Task[None], int] = {}

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._server = await asyncio.start_server(self._accept, LOOPBACK, 0)
        self.address = f"{LOOPBACK}:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        self.cut()
        await asyncio.gather(*self._relays, return_exceptions=True)

    @property
    def is_stalled(self) -> bool:
        return not self._flowing.is_set()

    def cut(self) -> None:
        """Drops the open connections, with whatever is on its way."""
        self.cut_count += 1
        self._loop.call_soon_threadsafe(self._drop_cut_relays)

    def stall(self) -> None:
        self._flowing.clear()

    def resume(self) -> None:
        self._flowing.set()

    def reset(self) -> None:
        """Ends a stall with all that it held lost."""
        self.cut()
        self.resume()

    def _drop_cut_relays(self) -> None:
        for relay, cut_count in self._relays.items():
            if cut_count != self.cut_count:
                relay.cancel()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        relay = asyncio.create_task(self._relay(reader, writer, self.cut_count))
        self._relays[relay] = self.cut_count
        relay.add_done_callback(self._relays.pop)
        relay.add_done_callback(lambda _: writer.transport.abort())

    async def _relay(
        self, from_home: asyncio.StreamReader, to_home: asyncio.StreamWriter, cut_count: int
    ) -> None:
        port = self._coordinator_port()
        if port is None or self.is_down or self.is_stalled:
            return
        with suppress(OSError):
            from_coordinator, to_coordinator = await asyncio.open_connection(LOOPBACK, port)
            try:
                await asyncio.gather(
                    self._carry(from_home, to_coordinator, cut_count),
                    self._carry(from_coordinator, to_home, cut_count),
                )
            finally:
                to_coordinator.transport.abort()

    async def _carry(
        self, source: asyncio.StreamReader, sink: asyncio.StreamWriter, cut_count: int
    ) -> None:
        with suppress(OSError):
            while chunk := await source.read(_CHUNK_BYTES):
                await self._flowing.wait()
                if cut_count != self.cut_count or sink.is_closing():
                    break
                sink.write(chunk)
        await self._flowing.wait()
        sink.close()
