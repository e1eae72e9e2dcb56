"""What the simulated models share: a map of typed points, counters and faults.

Addresses are zero-based, as on the wire.
"""

import math
import struct
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, TypeVar

from simulators.devices.device import Faults, Refusal, RefusedError, Spike, Table
from simulators.devices.senses import Senses, spiked
from simulators.physics import House

# A `struct` format and a value. None is the model's marker for "no value".
Point = tuple[str, float | bytes | None]
Points = dict[int, Point]
Reply = TypeVar("Reply")

# A meter is never new, so a reader that takes a counter for a difference is caught.
_START_IMPORT_WH = 12_500
_START_EXPORT_WH = 3250
# SunSpec reads a counter at 0 as not implemented.
_START_PV_WH = 250_000
_START_CHARGER_WH = 51_000
_START_DISCHARGE_WH = 40_000
FREQUENCY_HZ = 50.0

BLANKS: Mapping[str, float] = {
    "h": 0x8000,
    "H": 0xFFFF,
    "i": 0x8000_0000,
    "I": 0xFFFF_FFFF,
    "Q": 0xFFFF_FFFF_FFFF_FFFF,
    "f": math.nan,
    "d": math.nan,
}


def encode(point: Point, blanks: Mapping[str, float] = BLANKS) -> tuple[int, ...]:
    """High word first. Whole numbers wrap, as a register does."""
    kind, value = point
    value = blanks[kind] if value is None else value
    if isinstance(value, bytes) or kind in "fd":
        data = struct.pack(f">{kind}", value)
    else:
        size = struct.calcsize(f">{kind}")
        data = (round(value) % 256**size).to_bytes(size)
    return struct.unpack(f">{len(data) // 2}H", data)


def per_phase(
    first: int, step: int, kind: str, values: Sequence[float], scale: float = 1
) -> Points:
    return {first + step * phase: (kind, value / scale) for phase, value in enumerate(values)}


def require(allowed: bool) -> None:
    if not allowed:
        raise RefusedError(Refusal.ILLEGAL_VALUE)


class MappedDevice:
    """`index` picks the house's tank, array, car or relay board, counting from 0."""

    functions: tuple[int, ...] = (3, 6, 16)
    most_registers = 125
    most_clients: int | None = None
    idle_limit_s: float | None = None
    low_word_first = False
    blanks = BLANKS
    # Registers in these blocks that are not simulated read 0. Any others are refused.
    blocks: ClassVar[Sequence[range]] = ()

    def __init__(self, house: House, index: int = 0) -> None:
        self.faults = Faults()
        self.flash_writes = 0
        self._house = house
        self._index = index
        self._reset_at_wh: dict[str, float] = {}
        self._senses = Senses(house, self.faults)
        self._spike: Spike | None = None

    def report(self, read: Callable[[], Reply]) -> Reply:
        """Makes a read of the house as the device's faults let it see it."""
        true_house, self._house = self._house, self._senses.house()
        try:
            reply = self._house.look(read)
            if spike := self.faults.spike:
                self._house, self._spike = spiked(self._house, spike), spike
                if (wrong := read()) != reply:
                    self.faults.spike, reply = None, wrong
            return reply
        finally:
            self._house, self._spike = true_house, None

    def receive(self, function: int) -> None:
        """Comes before every request."""
        if function not in self.functions:
            raise RefusedError(Refusal.ILLEGAL_FUNCTION)

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        require(count <= self.most_registers)
        words: dict[int, int] = {}
        for first, point in self._points(table).items():
            if address - 16 < first < address + count:
                encoded = encode(point, self.blanks)
                words.update(enumerate(encoded[::-1] if self.low_word_first else encoded, first))
        wanted = range(address, address + count)
        is_in_a_block = any(wanted[0] in each and wanted[-1] in each for each in self.blocks)
        if not is_in_a_block and not all(
            each in words or any(each in block for block in self.blocks) for each in wanted
        ):
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        return [words.get(each, 0) for each in wanted]

    def write(self, address: int, words: Sequence[int]) -> None:
        for each, word in enumerate(words, address):
            self._write_word(each, word)

    def read_coils(self, address: int, count: int) -> Sequence[bool]:
        raise RefusedError(Refusal.ILLEGAL_FUNCTION)

    def write_coil(self, address: int, value: int) -> None:
        raise RefusedError(Refusal.ILLEGAL_FUNCTION)

    def reset_counters(self) -> None:
        """Its energy counters start again from 0, as when a meter is replaced."""
        self._reset_at_wh.update(self._lifetime_wh())

    def join(self, first: "MappedDevice") -> None:
        """Becomes another unit of the same box, with its faults and its counters."""
        self.faults, self._reset_at_wh = first.faults, first._reset_at_wh
        self._senses = first._senses

    def _points(self, table: Table) -> Points:
        raise NotImplementedError

    def _write_word(self, address: int, word: int) -> None:
        raise RefusedError(Refusal.ILLEGAL_ADDRESS)

    def _measured(self, points: Points) -> Points:
        if not self.faults.sentinels:
            return points
        return {address: (kind, None) for address, (kind, _) in points.items()}

    def _grid_w(self) -> float:
        return self._house.powers().grid_w * (-1 if self.faults.reversed else 1)

    def _phases_w(self) -> list[float]:
        return [power_w * (-1 if self.faults.reversed else 1) for power_w in self._house.phases_w()]

    def _temperature_c(self, tank: int) -> float:
        stuck_c = self.faults.stuck_c
        return self._house.tanks[tank].sensor_c if stuck_c is None else stuck_c

    def _counters_wh(self) -> dict[str, float]:
        counters_wh = {
            name: 0 if self.faults.zero_counters else value_wh - self._reset_at_wh.get(name, 0)
            for name, value_wh in self._lifetime_wh().items()
        }
        if self._spike and self._spike.quantity.endswith("_wh"):
            counters_wh[self._spike.quantity.removesuffix("_wh")] = self._spike.value
        return counters_wh

    def _ac_yield_wh(self) -> float:
        """Of a hybrid: the battery's energy counts when it leaves, and not when it is stored."""
        totals, pv_wh = self._house.totals(), self._counters_wh()["pv"]
        return pv_wh and max(pv_wh + totals.discharged_wh - totals.charged_wh, 0)

    def _lifetime_wh(self) -> dict[str, float]:
        arrays, cars, battery = self._house.arrays, self._house.cars, self._house.battery
        in_wh, out_wh = self._house.meter_wh()
        if self.faults.reversed:
            in_wh, out_wh = out_wh, in_wh
        own = slice(self._index, self._index + 1)
        return {
            "import": _START_IMPORT_WH + in_wh,
            "export": _START_EXPORT_WH + out_wh,
            "pv": _START_PV_WH + sum(array.made_wh for array in arrays[own]),
            "charger": _START_CHARGER_WH + sum(car.delivered_wh for car in cars[own]),
            "discharge": _START_DISCHARGE_WH + (battery.discharged_wh if battery else 0),
        }
