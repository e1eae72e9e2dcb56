"""Bounds how long one slow home can hold up the others, over all the rounds of a gate."""

import asyncio
from collections import Counter

from coordinator.links.poll import Poll

_STEPS = 20
_LEAST_STEP_S = 0.1
# A step that ends this much late shows that the coordinator itself was busy.
_OVERRUN = 1.5


class WaitingBudget:
    """One gate's. Waiting counts in whole steps, since even a quick round has a last home."""

    def __init__(self, budget_s: float) -> None:
        self._step_s = max(budget_s / _STEPS, _LEAST_STEP_S)
        self._most_steps = round(budget_s / self._step_s) or 1
        self._steps: Counter[str] = Counter()

    async def wait(self, poll: Poll, timeout_s: float) -> None:
        """Until all have come, time is up, or the only home still awaited has used its budget."""
        now = asyncio.get_running_loop().time
        ends = now() + timeout_s
        await poll.wait(timeout_s, but_for_one=True)
        if len(poll.awaited) != 1:
            return
        (home,) = poll.awaited
        while poll.awaited and (began := now()) < ends:
            await poll.wait(min(self._step_s, ends - began))
            if poll.awaited and now() - began < _OVERRUN * self._step_s:
                self._steps[home] += 1
                if self._steps[home] >= self._most_steps:
                    return
