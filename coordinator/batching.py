"""Lets the calls that arrive together share one visit to the ledger."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Few enough that a gate's commit never waits long behind a batch.
_LARGEST_BATCH = 200


class Batcher(Generic[_Item, _Result]):
    """`work` gives a result for each item. If it fails, every call in its batch does."""

    def __init__(self, work: Callable[[Sequence[_Item]], Awaitable[Sequence[_Result]]]) -> None:
        self._work = work
        self._waiting: deque[tuple[_Item, asyncio.Future[_Result]]] = deque()
        self._working: asyncio.Task[None] | None = None

    async def submit(self, item: _Item) -> _Result:
        reply: asyncio.Future[_Result] = asyncio.get_running_loop().create_future()
        self._waiting.append((item, reply))
        if not self._working or self._working.done():
            self._working = asyncio.create_task(self._drain())
        return await reply

    async def _drain(self) -> None:
        while self._waiting:
            taken = (
                self._waiting.popleft() for _ in range(min(len(self._waiting), _LARGEST_BATCH))
            )
            if batch := [(item, reply) for item, reply in taken if not reply.cancelled()]:
                await self._serve(*zip(*batch, strict=True))

    async def _serve(
        self, items: Sequence[_Item], replies: Sequence[asyncio.Future[_Result]]
    ) -> None:
        try:
            for reply, result in zip(replies, await self._work(items), strict=True):
                if not reply.done():
                    reply.set_result(result)
        except Exception as error:
            for reply in replies:
                if not reply.done():
                    reply.set_exception(error)
