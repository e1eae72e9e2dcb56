"""my-PV heaters on a tank's element: single 16-bit holding registers."""

from collections.abc import Sequence

from simulators.devices.device import Refusal, RefusedError, Table
from simulators.devices.mapped import MappedDevice, Points, require

LEAST_TIMEOUT_S = 10
MOST_TIMEOUT_S = 600

_POWER = 1000
_TEMPERATURE_1 = 1001
_MAX_TEMPERATURE = 1002
_STATUS = 1003
_POWER_TIMEOUT = 1004
_TEMPERATURE_2 = 1030
_TEMPERATURE_3 = 1031
_OPERATING_STATE = 1077

_RUNNING = 9
_ELWA_HEATING, _ELWA_IDLE = 2, 3
_STANDBY, _HEATING, _BOOST = 0, 1, 2
_NO_SENSOR = 0


class MyPvAcThor(MappedDevice):
    """Registers whose meaning is not known here are refused. Flash takes one write a day."""

    _most_w = 6000

    def write(self, address: int, words: Sequence[int]) -> None:
        # No two writable registers are neighbours, so a longer write meets a read-only one.
        if len(words) != 1 or address not in (_POWER, _MAX_TEMPERATURE, _POWER_TIMEOUT):
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        (word,), tank = words, self._house.tanks[self._index]
        if address == _POWER:
            tank.command(min(word, self._most_w))
            return
        if address == _MAX_TEMPERATURE:
            tank.set_thermostat(word / 10)
        else:
            require(LEAST_TIMEOUT_S <= word <= MOST_TIMEOUT_S)
            tank.set_timeout(word)
        self.flash_writes += 1

    def _points(self, table: Table) -> Points:
        tank = self._house.tanks[self._index]
        sensor = _NO_SENSOR if self.faults.sentinels else self._temperature_c(self._index) * 10
        heating = _BOOST if tank.on_backup else _HEATING
        readings = {
            _POWER: tank.heater_w,
            _TEMPERATURE_1: sensor,
            _MAX_TEMPERATURE: tank.thermostat_c * 10,
            _STATUS: _RUNNING,
            _POWER_TIMEOUT: tank.timeout_s,
            _TEMPERATURE_2: _NO_SENSOR,
            _TEMPERATURE_3: _NO_SENSOR,
            _OPERATING_STATE: heating if tank.heater_w else _STANDBY,
        }
        return {address: ("H", value) for address, value in readings.items()}


class MyPvAcElwa2(MyPvAcThor):
    _most_w = 3500

    def _points(self, table: Table) -> Points:
        points = super()._points(table)
        del points[_TEMPERATURE_3]
        heating = self._house.tanks[self._index].heater_w > 0
        return {**points, _STATUS: ("H", _ELWA_HEATING if heating else _ELWA_IDLE)}
