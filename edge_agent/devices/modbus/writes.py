"""Remembers what a device was sent, and decides which writes it needs now. No I/O."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf, isclose
from typing import NamedTuple

from edge_agent.devices.modbus.registers import Write

# A device may take a while to show a write, and one of KEBA's shows only after the next.
_POLLS_TO_SHOW = 2
_LONGEST_TO_SHOW_S = 20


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


@dataclass
class _Unshown:
    """A reading that has not moved since we asked for something else."""

    held: float
    since: float
    polls: int = 0
    is_proof: bool = False


class SentWrites:
    def __init__(self, timer_s: float, period_s: float) -> None:
        # The cycle that refreshes has to come within half of the timer.
        self._refresh_s = timer_s / 2 - period_s
        self._timer_s = timer_s
        self.written_at = -inf
        self._unshown: dict[str | int, _Unshown] = {}
        self._action: Sequence[Order] = ()
        self._sent: dict[str | int, _Sent] = {}
        self._before_poll: list[_Sent] = []
        self._readings: Mapping[str, float | None] = {}

    @property
    def ignored(self) -> Order | None:
        """A write of the latest action that the device acknowledges and does not take."""
        for order in self._action:
            unshown = self._unshown.get(order.slot)
            is_needed = not order.write.only_if_zero
            if is_needed and unshown and unshown.is_proof and not order.shows_in(unshown.held):
                return order
        return None

    def poll_begins(self) -> None:
        self._before_poll = list(self._sent.values())

    def poll_ends(self, readings: Mapping[str, float | None], now: float) -> None:
        self._readings = readings
        has_reset = False
        for sent in self._before_poll:
            sent.seen = True
            held = self._held(sent.order)
            if held is None or self._sent.get(sent.order.slot) is not sent:
                continue
            if sent.order.shows_in(held):
                sent.confirmed = True
                self._unshown.pop(sent.order.slot, None)
            elif sent.confirmed:
                del self._sent[sent.order.slot]
                has_reset = True
            else:
                self._note_unshown(sent, held, now)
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
        self.written_at = now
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
        self._action = orders
        is_fed = any(order.write.refresh == "timer" for order in orders)
        if is_fed and now - self.written_at >= self._timer_s:
            # Its timer has run out, which may have undone more than the write that feeds it.
            self._sent = {
                slot: sent
                for slot, sent in self._sent.items()
                if sent.order.write.stored or sent.order.write.read_back
            }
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
        is_dropped = sent.seen and bool(self._readings.get(write.again_while or ""))
        return write.refresh == "always" or (
            (write.refresh == "timer" or is_dropped) and now - sent.at >= self._refresh_s
        )

    def _note_unshown(self, sent: _Sent, held: float, now: float) -> None:
        unshown = self._unshown.get(sent.order.slot)
        if unshown is None or unshown.held != held:
            unshown = self._unshown[sent.order.slot] = _Unshown(held, sent.at)
        unshown.polls += 1
        is_late = now - unshown.since >= _LONGEST_TO_SHOW_S
        unshown.is_proof = is_late and unshown.polls >= _POLLS_TO_SHOW

    def _held(self, order: Order) -> float | None:
        return self._readings.get(order.write.read_back or "")
