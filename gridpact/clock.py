"""Time is injected, so that a simulation can run the real services on its own clock."""

import asyncio
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since 1970 in UTC. It can step, as on a Pi that boots with no network."""

    def monotonic(self) -> float:
        """Seconds on a clock that never steps, for ages and safety timers."""

    async def sleep(self, duration_s: float) -> None: ...


class SystemClock:
    def now(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    async def sleep(self, duration_s: float) -> None:
        await asyncio.sleep(duration_s)
