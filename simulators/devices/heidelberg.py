"""A Heidelberg Energy Control with register layout 1.0.8."""

import math

from simulators.devices.device import AsleepError, Refusal, RefusedError, Table
from simulators.devices.mapped import MappedDevice, Points, per_phase, require
from simulators.physics import House
from simulators.physics.specs import VOLTAGE_V

# How long it waits with no car before its standby. Our choice, not a vendor's figure.
_STANDBY_AFTER_S = 600

_WATCHDOG, _STANDBY, _LOCK, _CURRENT, _FAILSAFE = 257, 258, 259, 261, 262
_CURRENTS = (0, *range(60, 161))
_ALLOWED = {
    _WATCHDOG: range(0x10000),
    _STANDBY: (0, 4),
    _LOCK: (0, 1),
    _CURRENT: _CURRENTS,
    _FAILSAFE: _CURRENTS,
}
_NO_CAR, _CONNECTED, _REQUESTING, _STATE_F = 2, 4, 6, 10


class HeidelbergEnergyControl(MappedDevice):
    """Any request feeds the watchdog, and brings back the current that was set."""

    functions = (3, 4, 6, 16)

    def __init__(self, house: House, index: int = 0) -> None:
        super().__init__(house, index)
        self._settings = {_WATCHDOG: 15_000, _STANDBY: 0, _LOCK: 1, _CURRENT: 0, _FAILSAFE: 0}
        self._car = house.cars[index]
        self._car.on_plug = self._wake

    def receive(self, function: int) -> None:
        self._house.powers()
        if self._in_standby:
            raise AsleepError
        super().receive(function)
        self._offer()

    @property
    def _in_standby(self) -> bool:
        return not self._settings[_STANDBY] and self._car.away_s >= _STANDBY_AFTER_S

    def _wake(self) -> None:
        if self._in_standby:
            self._settings[_CURRENT] = 0
            self._offer()

    def _points(self, table: Table) -> Points:
        if table is Table.HOLDING:
            return {address: ("H", word) for address, word in self._settings.items()}
        car = self._house.cars[self._index]
        state = _REQUESTING if car.wants_charge else _CONNECTED if car.plugged else _NO_CAR
        readings: Points = {
            5: ("H", state + (car.offer_a.value > 0) if self._settings[_LOCK] else _STATE_F),
            **per_phase(6, 1, "H", car.currents_a, 0.1),
            **per_phase(10, 1, "H", [VOLTAGE_V] * 3),
            14: ("H", car.power_w),
            17: ("I", self._counters_wh()["charger"]),
        }
        unsimulated: Points = dict.fromkeys((9, 13, 15, 16), ("H", 0))
        limits: Points = {4: ("H", 0x0108), 100: ("H", 16), 101: ("H", 6)}
        return {**self._measured(readings), **unsimulated, **limits}

    def _write_word(self, address: int, word: int) -> None:
        if address not in _ALLOWED:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        require(word in _ALLOWED[address])
        self._settings[address] = word
        self.flash_writes += address != _CURRENT
        self._offer()

    def _offer(self) -> None:
        settings = self._settings
        self._car.offer_a.hold(
            settings[_LOCK] * settings[_CURRENT] / 10,
            settings[_WATCHDOG] / 1000 or math.inf,
            then=settings[_LOCK] * settings[_FAILSAFE] / 10,
        )
