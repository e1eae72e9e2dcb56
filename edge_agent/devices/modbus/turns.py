"""Decides whose request goes next on a bus."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from enum import IntEnum
from itertools import count


class Rank(IntEnum):
    WRITE = 0
    READ = 1
    RETRY = 2
    """Any request to a unit that did not answer its last one."""


class Turns:
    """A lock that goes to the lowest rank, and within a rank to the first who asked."""

    def __init__(self) -> None:
        self._tickets = count()
        self._waiting: dict[tuple[Rank, int], asyncio.Event] = {}
        self._holder: tuple[Rank, int] | None = None

    @property
    def write_is_waiting(self) -> bool:
        return any(rank is Rank.WRITE for rank, _ in self._waiting)

    @asynccontextmanager
    async def take(self, rank: Rank) -> AsyncIterator[None]:
        ticket = (rank, next(self._tickets))
        called = self._waiting[ticket] = asyncio.Event()
        # Deferred, so that all who ask in the same instant are ranked together.
        asyncio.get_running_loop().call_soon(self._call_next)
        try:
            await called.wait()
            yield
        finally:
            self._waiting.pop(ticket, None)
            if self._holder == ticket:
                self._holder = None
                asyncio.get_running_loop().call_soon(self._call_next)

    def _call_next(self) -> None:
        if self._holder is None and self._waiting:
            self._holder = min(self._waiting)
            self._waiting.pop(self._holder).set()
