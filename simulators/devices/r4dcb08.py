"""An R4DCB08 with a sensor in each of the house's tanks, from channel 1 on."""

from simulators.devices.device import Refusal, RefusedError, Table
from simulators.devices.mapped import MappedDevice, Points
from simulators.physics import House

_CHANNELS = 8
_CORRECTION = 8
_REPORTING = 253


class R4dcb08(MappedDevice):
    functions = (3, 6)

    def __init__(self, house: House, index: int = 0) -> None:
        super().__init__(house, index)
        self._corrections = [0] * _CHANNELS

    def _points(self, table: Table) -> Points:
        tanks = range(self._index, len(self._house.tanks))
        temperatures: Points = dict.fromkeys(range(_CHANNELS), ("h", None))
        for channel, tank in enumerate(tanks[:_CHANNELS]):
            temperatures[channel] = "h", self._temperature_c(tank) * 10 + self._corrections[channel]
        return {
            **self._measured(temperatures),
            **{at: ("h", tenths) for at, tenths in enumerate(self._corrections, _CORRECTION)},
            _REPORTING: ("H", 0),
        }

    def _write_word(self, address: int, word: int) -> None:
        if address - _CORRECTION not in range(_CHANNELS):
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        self._corrections[address - _CORRECTION] = word - 0x10000 * (word >= 0x8000)
        self.flash_writes += 1
