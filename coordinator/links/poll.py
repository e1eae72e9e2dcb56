"""One round's answers, as they come in."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress

from gridpact.wire.messages import Answers


class Poll:
    """It wakes its waiter twice at most, however many homes are asked."""

    def __init__(self, number: int, homes: Iterable[str]) -> None:
        self.round = number
        self.awaited = set(homes)
        self.answers: dict[str, Answers | None] = {}
        """None for a home whose stream has ended."""
        self._is_ending = asyncio.Event()

    def note(self, home: str, answers: Answers | None) -> None:
        self.answers[home] = answers
        self.awaited.discard(home)
        if len(self.awaited) <= 1:
            self._is_ending.set()

    async def wait(self, timeout_s: float, *, but_for_one: bool = False) -> None:
        """Until all have answered, or the time is up."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while len(self.awaited) > but_for_one:
                    self._is_ending.clear()
                    await self._is_ending.wait()
