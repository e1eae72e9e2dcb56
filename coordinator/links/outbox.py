"""The messages that wait to be written to one stream."""

import asyncio
from collections import deque

from gridpact.wire.messages import FromCoordinator


class Outbox:
    """For one reader and with no bound, which makes it much cheaper than `asyncio.Queue`."""

    def __init__(self) -> None:
        self.waiting: deque[FromCoordinator | None] = deque()
        self._loop = asyncio.get_running_loop()
        self._arrival: asyncio.Future[None] | None = None

    def put(self, message: FromCoordinator | None) -> None:
        self.waiting.append(message)
        if self._arrival and not self._arrival.done():
            self._arrival.set_result(None)

    async def get(self) -> FromCoordinator | None:
        if not self.waiting:
            self._arrival = asyncio.Future(loop=self._loop)
            await self._arrival
        return self.waiting.popleft()
