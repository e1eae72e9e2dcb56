"""One unit on an endpoint: turns a request's bytes into a reply's, and notes what it saw."""

import struct
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from simulators.devices.device import AsleepError, Device, Faults, Refusal, RefusedError, Table
from simulators.devices.mapped import MappedDevice, require

_TABLE_BY_READ_FUNCTION = {3: Table.HOLDING, 4: Table.INPUT}
_READ_COILS, _WRITE_COIL, _WRITE_ONE, _WRITE_MANY = 1, 5, 6, 16
_MOST_READ = 125
_WRITES_KEPT = 10_000


class Write(NamedTuple):
    moment: float
    function: int
    address: int
    words: tuple[int, ...]


def refusal(function: int, code: int) -> bytes:
    return bytes([function | 0x80, code])


class Unit:
    """`writes` holds the latest that were accepted."""

    def __init__(self, device: Device, now: Callable[[], float] = lambda: 0.0) -> None:
        self.model = device if isinstance(device, MappedDevice) else None
        self.faults = self.model.faults if self.model else Faults()
        self.request_count = 0
        self.refused_count = 0
        self.writes: deque[Write] = deque(maxlen=_WRITES_KEPT)
        self._device = device
        self._now = now

    def answer(self, request: bytes) -> bytes | None:
        self.request_count += 1
        function = request[0]
        if self.faults.silent:
            return None
        if self.faults.exception:
            return refusal(function, self.faults.exception)
        try:
            if self.model:
                self.model.receive(function)
            return bytes([function]) + self._carry_out(function, request[1:])
        except AsleepError:
            return None
        except RefusedError as error:
            self.refused_count += 1
            return refusal(function, error.refusal)

    def _carry_out(self, function: int, data: bytes) -> bytes:
        coil_functions = (_READ_COILS, _WRITE_COIL) if self.model else ()
        if function not in (*_TABLE_BY_READ_FUNCTION, _WRITE_ONE, _WRITE_MANY, *coil_functions):
            raise RefusedError(Refusal.ILLEGAL_FUNCTION)
        require(len(data) >= 4)
        address, number = struct.unpack(">HH", data[:4])
        if table := _TABLE_BY_READ_FUNCTION.get(function):
            require(1 <= number <= _MOST_READ)
            self._check_reach(address, number)
            words = self._device.read(table, address, number)
            return struct.pack(f">B{number}H", 2 * number, *words)
        if self.model and function == _READ_COILS:
            require(number >= 1)
            return _packed_bits(self.model.read_coils(address, number))

        written: tuple[int, ...] = (number,)
        if function == _WRITE_MANY:
            require(number >= 1 and len(data) == 5 + 2 * number and data[4] == 2 * number)
            written = struct.unpack(f">{number}H", data[5:])
        if self.model and function == _WRITE_COIL:
            self.model.write_coil(address, number)
        else:
            self._check_reach(address, len(written))
            self._device.write(address, list(written))
        self.writes.append(Write(self._now(), function, address, written))
        return data[:4]

    def _check_reach(self, address: int, count: int) -> None:
        addresses = self._device.addresses
        if address not in addresses or address + count - 1 not in addresses:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)


def _packed_bits(bits: Sequence[bool]) -> bytes:
    size = (len(bits) + 7) // 8
    number = sum(bit << place for place, bit in enumerate(bits))
    return bytes([size]) + number.to_bytes(size, "little")
