"""Socket 1 of an Alfen Eve: holding registers, high word first."""

import math
import struct
from collections.abc import Sequence

from simulators.devices.device import Refusal, RefusedError, Table
from simulators.devices.mapped import MappedDevice, Points, per_phase, require
from simulators.physics import House
from simulators.physics.specs import VOLTAGE_V

_CURRENT, _PHASES = 1210, 1215
_HARDWARE_A = 32


class AlfenEve(MappedDevice):
    """The safe current and the validity time are the installer's settings, not registers."""

    most_clients = 2
    blocks = (range(306, 378),)

    def __init__(
        self, house: House, index: int = 0, *, safe_a: float = 6, validity_s: float = 60
    ) -> None:
        super().__init__(house, index)
        self._safe_a, self._validity_s = safe_a, validity_s
        self._setpoint_a: float | None = None
        self._fault_state: bytes | None = None
        house.cars[index].offer_a.set(safe_a)

    def fail(self, state: str | None) -> None:
        """Enters state E or F, in which it gives nothing. None ends that."""
        self._fault_state = state.encode() if state else None
        self._offer(self._safe_a if self._setpoint_a is None else self._setpoint_a)

    def write(self, address: int, words: Sequence[int]) -> None:
        car = self._house.cars[self._index]
        if (address, len(words)) == (_CURRENT, 2):
            (current_a,) = struct.unpack(">f", struct.pack(">2H", *words))
            require(0 <= current_a < math.inf)
            self._setpoint_a = current_a
            self._offer(current_a)
        elif (address, len(words)) == (_PHASES, 1):
            require(words[0] in (1, 3))
            car.offered_phases = words[0]
        else:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)

    def _offer(self, current_a: float) -> None:
        works = not self._fault_state
        self._house.cars[self._index].offer_a.hold(
            works * min(current_a, _HARDWARE_A), self._validity_s, then=works * self._safe_a
        )

    def _points(self, table: Table) -> Points:
        car = self._house.cars[self._index]
        in_use = car.offer_a.left_s < math.inf
        readings: Points = {
            **per_phase(306, 2, "f", [VOLTAGE_V] * 3),
            **per_phase(320, 2, "f", car.currents_a),
            344: ("f", car.power_w),
            374: ("d", self._counters_wh()["charger"]),
        }
        state = b"C" if car.power_w else b"B" if car.plugged else b"A"
        return {
            **self._measured(readings),
            1201: ("10s", self._fault_state or state),
            1206: ("f", car.offer_a.value),
            1208: ("I", math.ceil(car.offer_a.left_s) if in_use else 0),
            _CURRENT: ("f", self._setpoint_a),
            1212: ("f", self._safe_a),
            1214: ("H", in_use),
            _PHASES: ("H", car.offered_phases),
        }
