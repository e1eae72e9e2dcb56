"""What the meters with a port share: what they measure, and their pace."""

from typing import ClassVar, NamedTuple

from simulators.devices.mapped import MappedDevice
from simulators.physics import House


class Measured(NamedTuple):
    power_w: float
    phases_w: list[float]
    import_wh: float
    export_wh: float


class PortMeter(MappedDevice):
    """It has the others' counters and faults, but no registers."""

    scheme: ClassVar[str]
    baud: ClassVar[int]
    usual_s: ClassVar[float]
    functions = ()

    def __init__(self, house: House, index: int = 0, every_s: float | None = None) -> None:
        super().__init__(house, index)
        self.every_s = every_s or self.usual_s
        self._frames = 0

    def frame(self) -> bytes:
        """Empty while it is silent."""
        if self.faults.silent:
            return b""
        self._frames += 1
        frame = bytearray(self._encode(self.report(self._measure)))
        if self.faults.garbled or self.faults.exception:
            frame[len(frame) // 2] ^= 1
        return bytes(frame)

    def _measure(self) -> Measured:
        counters_wh = self._counters_wh()
        phases_w = self._phases_w()[: 1 if self._house.spec.one_phase else 3]
        return Measured(self._grid_w(), phases_w, counters_wh["import"], counters_wh["export"])

    def _encode(self, measured: Measured) -> bytes:
        raise NotImplementedError


def reflected_crc(data: bytes, polynomial: int, crc: int) -> int:
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ polynomial if crc & 1 else crc >> 1
    return crc
