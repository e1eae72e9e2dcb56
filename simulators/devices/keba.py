"""A KEBA P30: one uint32 to a read, and writes that cannot be read back."""

import math
from collections.abc import Sequence

from simulators.devices.device import Refusal, RefusedError, Table
from simulators.devices.mapped import MappedDevice, Points, per_phase, require
from simulators.physics import House

_CURRENT, _ENABLE, _FAILSAFE_CURRENT, _FAILSAFE_TIMEOUT, _STORE = 5004, 5014, 5016, 5018, 5020
_NOT_READY, _READY, _CHARGING, _SUSPENDED = 1, 2, 3, 5
_NO_CABLE, _CAR_CONNECTED = 0, 7
_HARDWARE_MA = 32_000
_WRITE_GAP_S = 5


class KebaP30(MappedDevice):
    """It starts as a new one does: charging at full current, with its failsafe off.

    Only a write restarts the failsafe's timer. Once it has run out, the failsafe current holds
    until both the current and the enable register have been written.
    """

    functions = (3, 6)

    def __init__(self, house: House, index: int = 0) -> None:
        super().__init__(house, index)
        self.hasty_writes = 0  # those that came sooner after the last than KEBA recommends
        self._current_ma, self._enabled = _HARDWARE_MA, True
        self._asked_failsafe_ma = self._failsafe_ma = self._timeout_s = 0
        self._written_at = -math.inf
        self._awaited: set[int] = set()
        self._offer()

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        require(count == 2)
        if address % 2:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        return super().read(table, address, count)

    def _points(self, table: Table) -> Points:
        car = self._house.cars[self._index]
        if not self._enabled or (car.plugged and not car.offer_a.value):
            state = _SUSPENDED
        else:
            state = _CHARGING if car.power_w else _READY if car.plugged else _NOT_READY
        readings: Points = {
            1000: ("I", state),
            1004: ("I", _CAR_CONNECTED if car.plugged else _NO_CABLE),
            **per_phase(1008, 2, "I", car.currents_a, 0.001),
            1020: ("I", car.power_w * 1000),
            1036: ("I", self._counters_wh()["charger"] * 10),
            1502: ("I", car.session_wh * 10),
        }
        return {
            **self._measured(readings),
            1006: ("I", 0),
            1100: ("I", car.offer_a.value * 1000),
            1110: ("I", _HARDWARE_MA),
            1600: ("I", self._failsafe_ma),
            1602: ("I", self._timeout_s),
        }

    def _write_word(self, address: int, word: int) -> None:
        if self._house.cars[self._index].offer_a.lapsed and not self._awaited:
            self._awaited = {_CURRENT, _ENABLE}
        if address == _CURRENT:
            require(6000 <= word <= 63_000)
            self._current_ma = word
        elif address == _ENABLE:
            require(word in (0, 1))
            self._enabled = bool(word)
        elif address == _FAILSAFE_CURRENT:
            require(word == 0 or 6000 <= word <= 32_000)
            self._asked_failsafe_ma = word
        elif address == _FAILSAFE_TIMEOUT:
            require(word == 0 or 5 <= word <= 600)
            self._failsafe_ma, self._timeout_s = self._asked_failsafe_ma, word
        elif address == _STORE:
            require(word == 1)
            self.flash_writes += 1
        else:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        self.hasty_writes += self._house.now() - self._written_at < _WRITE_GAP_S
        self._written_at = self._house.now()
        self._awaited.discard(address)
        if not (self._awaited and self._enabled):
            self._offer()

    def _offer(self) -> None:
        self._house.cars[self._index].offer_a.hold(
            self._enabled * min(self._current_ma, _HARDWARE_MA) / 1000,
            self._timeout_s or math.inf,
            then=self._enabled * self._failsafe_ma / 1000,
        )
