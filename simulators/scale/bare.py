"""The floor: exchanges on the same kind of stream, with no encoding and no work at either end."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import grpc

from coordinator.identity.authority import Authority
from coordinator.identity.tls import server_credentials
from gridpact.wire.channel import COORDINATOR_OPTIONS, Credentials, open_channel
from simulators.scale.child import Child, requests

CONNECTING_AT_ONCE = 100
# Smaller than the market's mean message.
_PAYLOAD = bytes(64)


class BareCost(NamedTuple):
    elapsed_s: float
    cpu_s: float


class _Echoes:
    def __init__(self) -> None:
        self._streams = self._unanswered = 0
        self._next_round = asyncio.Event()
        self._answered = asyncio.Event()

    async def serve(self, _requests: object, context: grpc.aio.ServicerContext[Any, Any]) -> None:
        self._streams += 1
        next_round = self._next_round
        await context.write(_PAYLOAD)
        while True:
            await next_round.wait()
            next_round = self._next_round
            await context.write(_PAYLOAD)
            await context.read()
            self._unanswered -= 1
            if not self._unanswered:
                self._answered.set()

    async def time_rounds(self, count: int) -> BareCost:
        started, cpu_s = time.monotonic(), time.process_time()
        for _ in range(count):
            self._unanswered = self._streams
            self._answered.clear()
            self._next_round.set()
            self._next_round = asyncio.Event()
            await self._answered.wait()
        return BareCost(time.monotonic() - started, time.process_time() - cpu_s)


async def _serve(pipe: Connection, authority: Path) -> None:
    echoes, server = _Echoes(), grpc.aio.server(options=COORDINATOR_OPTIONS)
    methods: Any = {"Echo": grpc.stream_stream_rpc_method_handler(echoes.serve)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("Bare", methods)])
    port = server.add_secure_port("127.0.0.1:0", server_credentials(Authority(authority)))
    await server.start()
    pipe.send(f"127.0.0.1:{port}")
    async for count in requests(pipe):
        pipe.send(await echoes.time_rounds(count))
    await server.stop(None)


@asynccontextmanager
async def open_bare(authority: Path, identities: Sequence[Credentials]) -> AsyncIterator[Child]:
    """Asked for a number of exchanges on every stream, the child replies with their cost."""
    server, turns = Child(_serve, authority), asyncio.Semaphore(CONNECTING_AT_ONCE)
    channels: list[grpc.aio.Channel] = []
    echoing: list[asyncio.Task[None]] = []

    async def connect(address: str, credentials: Credentials) -> None:
        async with turns:
            channels.append(channel := open_channel(address, credentials))
            stream: Any = channel.stream_stream("/Bare/Echo")()
            await stream.read()
            echoing.append(asyncio.create_task(_echo(stream)))

    try:
        address = await server.hear()
        await asyncio.gather(*(connect(address, each) for each in identities))
        await server.ask(1)  # A stream's first exchange is slower.
        yield server
    finally:
        server.kill()
        await asyncio.gather(*echoing)
        for channel in channels:
            await channel.close()


async def _echo(stream: grpc.aio.StreamStreamCall[bytes, bytes]) -> None:
    with suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
        while isinstance(await stream.read(), bytes):
            await stream.write(_PAYLOAD)
