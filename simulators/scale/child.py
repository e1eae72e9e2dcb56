"""A server in a process of its own, which does as it is asked and ends when its parent does."""

import asyncio
import multiprocessing
import signal
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from coordinator.links.process_limits import prepare_for_many_connections

_Serve = Callable[..., Coroutine[Any, Any, None]]


class ChildEndedError(Exception):
    pass


class Child:
    def __init__(self, serve: _Serve, *arguments: object) -> None:
        context = multiprocessing.get_context("spawn")  # gRPC does not survive a fork.
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_main, args=(serve, theirs, *arguments), daemon=True)
        self._process.start()
        theirs.close()

    async def hear(self) -> Any:
        try:
            return await _receive(self._pipe)
        except (EOFError, ConnectionError):
            raise ChildEndedError from None

    async def ask(self, request: object) -> Any:
        self._pipe.send(request)
        return await self.hear()

    def kill(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


async def requests(pipe: Connection) -> AsyncIterator[Any]:
    with suppress(EOFError, ConnectionError):
        while True:
            yield await _receive(pipe)


async def _receive(pipe: Connection) -> Any:
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    descriptor = pipe.fileno()
    loop.add_reader(descriptor, readable.set)
    try:
        await readable.wait()
    finally:
        loop.remove_reader(descriptor)
    return pipe.recv()


def _main(serve: _Serve, *arguments: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends it.
    prepare_for_many_connections()
    asyncio.run(serve(*arguments))
