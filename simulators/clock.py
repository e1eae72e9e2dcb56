"""A clock that moves only when a simulation moves it."""


class VirtualClock:
    def __init__(self, start: float) -> None:
        self._start = start
        self._now = start

    def now(self) -> float:
        return self._now

    def monotonic(self) -> float:
        return self._now - self._start

    async def sleep(self, duration_s: float) -> None:
        """Returns at once: pacing a bus means nothing in a simulation."""

    def advance_to(self, moment: float) -> None:
        if moment < self._now:
            raise ValueError(f"the clock cannot go back from {self._now} to {moment}")
        self._now = moment
