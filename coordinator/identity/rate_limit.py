"""How much a home may send. What the coordinator asks for is free, however fast it asks."""

from collections.abc import Callable

_BURST = 500
_PER_S = 5
_BYTES_PER_UNIT = 4096
# A call costs the ledger a write, which a message seldom does.
_CALL_UNITS = 5


class TooFastError(Exception):
    def __init__(self) -> None:
        super().__init__("this home sends more than the coordinator allows")


class RateLimit:
    def __init__(self, monotonic: Callable[[], float]) -> None:
        self._monotonic = monotonic
        self._units: float = _BURST
        self._counted_at = monotonic()

    def spend_on_call(self) -> None:
        self._spend(_CALL_UNITS)

    def spend_on_message(self, size_bytes: int) -> None:
        self._spend(1 + size_bytes / _BYTES_PER_UNIT)

    def expect_reply_to(self, size_bytes: int) -> None:
        self._units += 2 * (1 + size_bytes / _BYTES_PER_UNIT)

    def _spend(self, units: float) -> None:
        now = self._monotonic()
        self._units = min(self._units + (now - self._counted_at) * _PER_S, _BURST)
        self._counted_at = now
        if units > self._units:
            raise TooFastError
        self._units -= units
