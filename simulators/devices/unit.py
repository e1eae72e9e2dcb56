"""One unit on an endpoint: turns a request's bytes into a reply's, and notes what it saw."""

import struct
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from simulators.devices.device import AsleepError, Refusal, RefusedError, Table
from simulators.devices.mapped import MappedDevice, require

_TABLE_BY_READ_FUNCTION = {3: Table.HOLDING, 4: Table.INPUT}
_READ_COILS, _WRITE_COIL, _WRITE_MANY = 1, 5, 16
_ADDRESSES = 0x10000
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

    def __init__(self, device: MappedDevice, now: Callable[[], float]) -> None:
        self.device = device
        self.request_count = 0
        self.writes: deque[Write] = deque(maxlen=_WRITES_KEPT)
        self._now = now

    def answer(self, request: bytes) -> bytes | None:
        self.request_count += 1
        function, faults = request[0], self.device.faults
        if faults.silent:
            return None
        if faults.exception:
            return refusal(function, faults.exception)
        try:
            self.device.receive(function)
            return bytes([function]) + self._carry_out(function, request[1:])
        except AsleepError:
            return None
        except RefusedError as error:
            return refusal(function, error.refusal)

    def _carry_out(self, function: int, data: bytes) -> bytes:
        """The device has already refused any function that it lacks."""
        require(len(data) >= 4)
        address, number = struct.unpack(">HH", data[:4])
        if table := _TABLE_BY_READ_FUNCTION.get(function):
            require(1 <= number <= _MOST_READ)
            _check_reach(address, number)
            words = self.device.report(partial(self.device.read, table, address, number))
            return struct.pack(f">B{number}H", 2 * number, *words)
        if function == _READ_COILS:
            require(number >= 1)
            return _packed_bits(
                self.device.report(partial(self.device.read_coils, address, number))
            )

        written: tuple[int, ...] = (number,)
        if function == _WRITE_MANY:
            require(number >= 1 and len(data) == 5 + 2 * number and data[4] == 2 * number)
            written = struct.unpack(f">{number}H", data[5:])
        if self.device.faults.ignores_commands:
            pass
        elif function == _WRITE_COIL:
            self.device.write_coil(address, number)
        else:
            _check_reach(address, len(written))
            self.device.write(address, list(written))
        self.writes.append(Write(self._now(), function, address, written))
        return data[:4]


def _check_reach(address: int, count: int) -> None:
    if address + count > _ADDRESSES:
        raise RefusedError(Refusal.ILLEGAL_ADDRESS)


def _packed_bits(bits: Sequence[bool]) -> bytes:
    size = (len(bits) + 7) // 8
    number = sum(bit << place for place, bit in enumerate(bits))
    return bytes([size]) + number.to_bytes(size, "little")
