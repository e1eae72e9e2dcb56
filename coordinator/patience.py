"""Bounds how long one slow home can hold up the others, over all the rounds of a gate."""

import asyncio
from collections import Counter
from collections.abc import Collection, Mapping

from gridpact.wire.messages import Answers

_STEPS = 20
_LEAST_STEP_S = 0.1
# A step that ends this much late shows that the coordinator itself was busy.
_OVERRUN = 1.5

_Reply = asyncio.Future[Answers | None]


class Patience:
    """One gate's. Waiting counts in whole steps, since even a quick round has a last home."""

    def __init__(self, budget_s: float) -> None:
        self._step_s = max(budget_s / _STEPS, _LEAST_STEP_S)
        self._most_steps = round(budget_s / self._step_s) or 1
        self._steps: Counter[str] = Counter()

    async def wait(self, replies: Mapping[str, _Reply], timeout_s: float) -> None:
        """Until all have come, time is up, or the only home still awaited has used its budget."""
        now = asyncio.get_running_loop().time
        ends = now() + timeout_s
        await _all_but_one(replies.values(), timeout_s)
        late = [home for home, reply in replies.items() if not reply.done()]
        if len(late) != 1:
            return
        home, reply = late[0], replies[late[0]]
        while not reply.done() and (began := now()) < ends:
            await asyncio.wait([reply], timeout=min(self._step_s, ends - began))
            if not reply.done() and now() - began < _OVERRUN * self._step_s:
                self._steps[home] += 1
                if self._steps[home] >= self._most_steps:
                    return


async def _all_but_one(replies: Collection[_Reply], timeout_s: float) -> None:
    enough, awaited = asyncio.get_running_loop().create_future(), len(replies)

    def count(_reply: _Reply) -> None:
        nonlocal awaited
        awaited -= 1
        if awaited == 1:
            enough.set_result(None)

    if awaited > 1:
        for reply in replies:
            reply.add_done_callback(count)
        await asyncio.wait([enough], timeout=timeout_s)
