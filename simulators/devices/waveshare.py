"""A Waveshare board of eight relays. A plain switch has no timeout; a flash has."""

from collections.abc import Sequence

from simulators.devices.device import Refusal, RefusedError, Table
from simulators.devices.mapped import MappedDevice, Points, require
from simulators.physics import House
from simulators.physics.relay import Relay

CHANNELS = 8

_ALL = 255
_FLASH_ON, _FLASH_OFF, _INPUT_LINK = 512, 1024, 4096
_ON, _OFF, _TOGGLE = 0xFF00, 0x0000, 0x5500


class WaveshareRelay(MappedDevice):
    """Here a new flash restarts the timer and a plain switch cancels it. Neither is documented."""

    functions = (1, 3, 5, 6)

    def __init__(self, house: House, index: int = 0) -> None:
        super().__init__(house, index)
        self.input_linked = [False] * CHANNELS

    def read_coils(self, address: int, count: int) -> Sequence[bool]:
        if address + count > CHANNELS:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        return [self._relay(channel).coil.value for channel in range(address, address + count)]

    def write_coil(self, address: int, value: int) -> None:
        channel = address % _FLASH_ON
        action = address - channel
        if address != _ALL and (channel >= CHANNELS or action > _FLASH_OFF):
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        require(1 <= value <= 0x7FFF if action else value in (_ON, _OFF, _TOGGLE))
        for each in range(CHANNELS) if address == _ALL else [channel]:
            if self.input_linked[each]:
                continue
            coil = self._relay(each).coil
            if action:
                coil.hold(action == _FLASH_ON, value / 10, then=action == _FLASH_OFF)
            else:
                coil.set(not coil.value if value == _TOGGLE else value == _ON)

    def _points(self, table: Table) -> Points:
        return {_INPUT_LINK + each: ("H", linked) for each, linked in enumerate(self.input_linked)}

    def _write_word(self, address: int, word: int) -> None:
        if address - _INPUT_LINK not in range(CHANNELS):
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        require(word in (0, 1))
        self.input_linked[address - _INPUT_LINK] = bool(word)
        self.flash_writes += 1

    def _relay(self, channel: int) -> Relay:
        return self._house.relay(self._index * CHANNELS + channel + 1)
