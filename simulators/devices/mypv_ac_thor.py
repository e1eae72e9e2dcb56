"""A my-PV AC THOR on the tank's element: single 16-bit holding registers."""

from collections.abc import Sequence

from simulators.devices.device import Refusal, RefusedError, Table
from simulators.physics import House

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
_STANDBY, _HEATING = 0, 1
_NO_SENSOR = 0


class MyPvAcThor:
    """Registers whose meaning is not known here are refused."""

    addresses = range(_POWER, _OPERATING_STATE + 1)

    def __init__(self, house: House) -> None:
        self.flash_writes = 0  # the real device is meant for one a day at most
        self._house = house

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        if table is not Table.HOLDING:
            raise RefusedError(Refusal.ILLEGAL_FUNCTION)
        tank = self._house.tank
        readings = {
            _POWER: tank.heater_w,
            _TEMPERATURE_1: tank.temperature_c * 10,
            _MAX_TEMPERATURE: tank.thermostat_c * 10,
            _STATUS: _RUNNING,
            _POWER_TIMEOUT: tank.timeout_s,
            _TEMPERATURE_2: _NO_SENSOR,
            _TEMPERATURE_3: _NO_SENSOR,
            _OPERATING_STATE: _HEATING if tank.heater_w else _STANDBY,
        }
        try:
            return [round(readings[each]) & 0xFFFF for each in range(address, address + count)]
        except KeyError:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS) from None

    def write(self, address: int, words: Sequence[int]) -> None:
        # No two writable registers are neighbours, so a longer write meets a read-only one.
        if len(words) != 1 or address not in (_POWER, _MAX_TEMPERATURE, _POWER_TIMEOUT):
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        (word,) = words
        if address == _POWER:
            self._house.tank.command(word)
            return
        if address == _MAX_TEMPERATURE:
            self._house.tank.set_thermostat(word / 10)
        elif LEAST_TIMEOUT_S <= word <= MOST_TIMEOUT_S:
            self._house.tank.set_timeout(word)
        else:
            raise RefusedError(Refusal.ILLEGAL_VALUE)
        self.flash_writes += 1
