"""Carlo Gavazzi meters: int32, low word first, the same by function 3 and 4."""

from collections.abc import Sequence

from simulators.devices.device import Table
from simulators.devices.mapped import BLANKS, FREQUENCY_HZ, MappedDevice, Points, per_phase
from simulators.physics.specs import VOLTAGE_V

_MODEL_CODE = 11


class _CarloGavazzi(MappedDevice):
    functions = (3, 4)
    low_word_first = True
    blanks = {**BLANKS, "i": 0x7FFF_FFFF, "h": 0x7FFF}  # noqa: RUF012
    blocks = (range(94),)

    _code: int
    _mode_address: int
    _bidirectional = 7
    _frequency, _import, _export = 51, 52, 78

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        if (address, count) == (_MODEL_CODE, 1):
            return [self._code]
        return super().read(table, address, count)

    def _points(self, table: Table) -> Points:
        phases_w, counters = self._phases_w(), self._counters_wh()
        import_wh, export_wh = counters["import"], counters["export"]
        if self.faults.one_way:
            phases_w = [abs(power_w) for power_w in phases_w]
            import_wh, export_wh = import_wh + export_wh, 0
        readings: Points = {
            **per_phase(0, 2, "i", [VOLTAGE_V] * 3, 0.1),
            **per_phase(12, 2, "i", [abs(power_w) / VOLTAGE_V for power_w in phases_w], 0.001),
            **per_phase(18, 2, "i", phases_w, 0.1),
            40: ("i", sum(phases_w) * 10),
            self._frequency: ("h", FREQUENCY_HZ * 10),
            self._import: ("i", import_wh // 100),
            self._export: ("i", export_wh // 100),
        }
        mode = 0 if self.faults.one_way else self._bidirectional
        return {**self._measured(readings), self._mode_address: ("H", mode)}


class Em24(_CarloGavazzi):
    most_registers = 11
    _code, _mode_address = 71, 4353
    _frequency, _import, _export = 55, 62, 92


class Em24Ethernet(_CarloGavazzi):
    _code, _mode_address = 1648, 40960


class Em340(_CarloGavazzi):
    most_registers = 20
    _code, _mode_address, _bidirectional = 341, 4355, 1
