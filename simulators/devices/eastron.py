"""Eastron meters at the grid connection: float32 input registers, high word first."""

from collections.abc import Sequence

from gridpact.units import kwh
from simulators.devices.device import Refusal, RefusedError, Table
from simulators.devices.mapped import FREQUENCY_HZ, MappedDevice, Points, per_phase, require
from simulators.physics.specs import VOLTAGE_V


class EastronSdm630(MappedDevice):
    functions = (3, 4, 6, 16)
    most_registers = 80
    blocks = (range(344),)

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        require(count <= self.most_registers)
        if table is not Table.INPUT or address % 2 or count % 2:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        return super().read(table, address, count)

    def _points(self, table: Table) -> Points:
        counters = self._counters_wh()
        import_kwh, export_kwh = kwh(counters["import"]), kwh(counters["export"])
        return self._measured(
            {
                **self._power_points(),
                70: ("f", FREQUENCY_HZ),
                72: ("f", import_kwh),
                74: ("f", export_kwh),
                342: ("f", import_kwh + export_kwh),
            }
        )

    def _power_points(self) -> Points:
        phases_w = self._phases_w()
        return {
            **per_phase(0, 2, "f", [VOLTAGE_V] * 3),
            **per_phase(6, 2, "f", [abs(power_w) / VOLTAGE_V for power_w in phases_w]),
            **per_phase(12, 2, "f", phases_w),
            52: ("f", self._grid_w()),
        }


class EastronSdm72(EastronSdm630):
    """The second version."""

    most_registers = 60


class EastronSinglePhase(EastronSdm630):
    """The SDM120 and the SDM230. The whole house hangs on one phase, and 52 reads 0."""

    def _power_points(self) -> Points:
        power_w = self._grid_w()
        return {0: ("f", VOLTAGE_V), 6: ("f", abs(power_w) / VOLTAGE_V), 12: ("f", power_w)}
