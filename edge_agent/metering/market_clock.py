"""The gateway's time. A Pi has no clock of its own, so the coordinator's is taken once known."""

import structlog

from gridpact.clock import Clock

# Less than this is the network's delay, and following it would only blur the intervals' edges.
_TOLERANCE_S = 0.5
WORTH_TELLING_SKEW_S = 30

log = structlog.get_logger()


class MarketClock:
    def __init__(self, own: Clock) -> None:
        self._own = own
        self._offset_s: float | None = None

    @property
    def is_confirmed(self) -> bool:
        return self._offset_s is not None

    @property
    def skew_s(self) -> float:
        """How far the machine's own clock is ahead of the market's."""
        return self._own.now() - self.now()

    def now(self) -> float:
        """Once confirmed it runs on the monotonic clock, so no step of the machine's moves it."""
        own = self._own
        return own.now() if self._offset_s is None else own.monotonic() + self._offset_s

    def monotonic(self) -> float:
        return self._own.monotonic()

    async def sleep(self, duration_s: float) -> None:
        await self._own.sleep(duration_s)

    def confirm(self, market_now: float | None) -> None:
        error_s = 0 if market_now is None else market_now - self.now()
        if abs(error_s) > WORTH_TELLING_SKEW_S:
            log.warning("the clock was wrong; going by the coordinator's", by_s=round(-error_s))
        correction_s = error_s if abs(error_s) > _TOLERANCE_S else 0
        if correction_s or self._offset_s is None:
            self._offset_s = self.now() + correction_s - self.monotonic()
