"""An Eastron SDM630 at the grid connection: float32 input registers, high word first."""

import struct
from collections.abc import Sequence

from gridpact.units import kwh
from simulators.devices.device import Refusal, RefusedError, Table
from simulators.physics import House

# A meter is never new, so a reader that takes a counter for a difference is caught.
START_IMPORT_KWH = 12.5
START_EXPORT_KWH = 3.25

_MOST_REGISTERS = 80
_VOLTAGE_V = 230.0
_FREQUENCY_HZ = 50.0


class EastronSdm630:
    """The house is spread evenly over the phases. Quantities that are not simulated read 0."""

    addresses = range(344)

    def __init__(self, house: House) -> None:
        self._house = house

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        if count > _MOST_REGISTERS:
            raise RefusedError(Refusal.ILLEGAL_VALUE)
        if table is not Table.INPUT or address % 2 or count % 2:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        readings = self._readings()
        values = [readings.get(each, 0.0) for each in range(address, address + count, 2)]
        return struct.unpack(f">{count}H", struct.pack(f">{len(values)}f", *values))

    def write(self, address: int, words: Sequence[int]) -> None:
        raise RefusedError(Refusal.ILLEGAL_ADDRESS)

    def _readings(self) -> dict[int, float]:
        power_w, totals = self._house.powers().grid_w, self._house.totals()
        import_kwh = START_IMPORT_KWH + kwh(totals.import_wh)
        export_kwh = START_EXPORT_KWH + kwh(totals.export_wh)
        return {
            **dict.fromkeys((0, 2, 4), _VOLTAGE_V),
            **dict.fromkeys((6, 8, 10), abs(power_w) / 3 / _VOLTAGE_V),
            **dict.fromkeys((12, 14, 16), power_w / 3),
            52: power_w,
            70: _FREQUENCY_HZ,
            72: import_kwh,
            74: export_kwh,
            342: import_kwh + export_kwh,
        }
