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
    """`work` gives a result for each item. If it fails, every call in its batch does.

    A batch is full once the sizes of its items add up to `largest`.
    """

    def __init__(
        self,
        work: Callable[[Sequence[_Item]], Awaitable[Sequence[_Result]]],
        *,
        largest: int = _LARGEST_BATCH,
        size: Callable[[_Item], int] = lambda _: 1,
    ) -> None:
        self._work = work
        self._largest = largest
        self._size = size
        self._waiting: deque[tuple[_Item, asyncio.Future[_Result]]] = deque()
        self._working: asyncio.Task[None] | None = None

    async def submit(self, item: _Item) -> _Result:
        reply: asyncio.Future[_Result] = asyncio.get_running_loop().create_future()
        self._waiting.append((item, reply))
        if not self._working or self._working.done():
            self._working = asyncio.create_task(self._drain())
        return await reply

    async def finish(self) -> None:
        if self._working:
            await asyncio.wait([self._working])

    async def _drain(self) -> None:
        while self._waiting:
            batch, room = [], self._largest
            while self._waiting and room > 0:
                item, reply = self._waiting.popleft()
                if not reply.cancelled():
                    batch.append((item, reply))
                    room -= self._size(item)
            if batch:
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
