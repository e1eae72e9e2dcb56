"""Remembers what a device was sent, and decides which writes it needs now. No I/O."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isclose
from typing import NamedTuple

from edge_agent.devices.modbus.registers import Write


class Order(NamedTuple):
    """A write with its values filled in."""

    write: Write
    words: tuple[int, ...]
    value: float

    @property
    def slot(self) -> str | int:
        """Writes that show in one reading undo each other, whatever their addresses."""
        return self.write.read_back or self.write.address

    def overlaps(self, other: "Order") -> bool:
        ours, theirs = self.write.address, other.write.address
        return ours < theirs + len(other.words) and theirs < ours + len(self.words)

    def shows_in(self, reading: float) -> bool:
        expected = self.value if self.write.shown_as is None else self.write.shown_as
        return isclose(reading, expected, rel_tol=1e-6, abs_tol=1e-6)


@dataclass
class _Sent:
    order: Order
    at: float
    seen: bool = False
    """Whether a poll that began after the write has come back."""
    confirmed: bool = False


class SentWrites:
    def __init__(self, timer_s: float, period_s: float) -> None:
        # The cycle that refreshes has to come within half of the timer.
        self._refresh_s = timer_s / 2 - period_s
        self._sent: dict[str | int, _Sent] = {}
        self._before_poll: list[_Sent] = []
        self._readings: Mapping[str, float | None] = {}

    def poll_begins(self) -> None:
        self._before_poll = list(self._sent.values())

    def poll_ends(self, readings: Mapping[str, float | None]) -> None:
        self._readings = readings
        has_reset = False
        for sent in self._before_poll:
            sent.seen = True
            held = self._held(sent.order)
            if held is None or self._sent.get(sent.order.slot) is not sent:
                continue
            if sent.order.shows_in(held):
                sent.confirmed = True
            elif sent.confirmed:
                del self._sent[sent.order.slot]
                has_reset = True
        if has_reset:
            self.doubt()

    def doubt(self) -> None:
        """The device may have restarted, so only what will be read back still counts as sent."""
        self._sent = {
            slot: sent
            for slot, sent in self._sent.items()
            if sent.order.write.stored and self._held(sent.order) is not None
        }

    def record(self, order: Order, now: float) -> None:
        earlier = self._sent.get(order.slot)
        confirmed = bool(earlier and earlier.confirmed and earlier.order == order)
        self._sent = {
            slot: sent for slot, sent in self._sent.items() if not order.overlaps(sent.order)
        }
        self._sent[order.slot] = _Sent(order, now, confirmed=confirmed)

    def record_failure(self, order: Order) -> None:
        """The device may or may not have taken it."""
        self._sent.pop(order.slot, None)
        self._readings = {
            name: value for name, value in self._readings.items() if name != order.write.read_back
        }

    def due(self, orders: Sequence[Order], now: float) -> list[Order]:
        due: list[Order] = []
        for order in orders:
            # A timed command starts anew with the settings that went before it.
            follows = order.write.refresh == "timer" and any(each.write.stored for each in due)
            if follows or self._is_due(order, now):
                due.append(order)
        return due

    def _is_due(self, order: Order, now: float) -> bool:
        write, sent, held = order.write, self._sent.get(order.slot), self._held(order)
        if write.only_if_zero and held != 0:
            return False
        differs = held is not None and not order.shows_in(held)
        if sent is None:
            return not write.stored or held is None or differs
        if sent.order.words != order.words or sent.order.write.address != write.address:
            return True
        if sent.seen and differs:
            return not write.stored or now - sent.at >= write.retry_s
        return write.refresh == "always" or (
            write.refresh == "timer" and now - sent.at >= self._refresh_s
        )

    def _held(self, order: Order) -> float | None:
        return self._readings.get(order.write.read_back or "")
