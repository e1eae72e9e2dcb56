"""A Shelly Pro 3EM in its three-phase profile: float32 input registers, low word first."""

from simulators.devices.device import Table
from simulators.devices.mapped import MappedDevice, Points, per_phase
from simulators.physics.specs import VOLTAGE_V


class ShellyPro3Em(MappedDevice):
    functions = (4,)
    low_word_first = True
    blocks = (range(1000, 1066),)

    def _points(self, table: Table) -> Points:
        phases_w, counters = self._phases_w(), self._counters_wh()
        readings: Points = {
            1013: ("f", self._grid_w()),
            **per_phase(1020, 20, "f", [VOLTAGE_V] * 3),
            **per_phase(1022, 20, "f", [abs(power_w) / VOLTAGE_V for power_w in phases_w]),
            **per_phase(1024, 20, "f", phases_w),
            1162: ("f", counters["import"]),
            1164: ("f", counters["export"]),
        }
        return {1000: ("I", self._house.now() // 1), **self._measured(readings)}
