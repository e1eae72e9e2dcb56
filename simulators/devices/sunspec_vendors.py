"""Where SolarEdge, Fronius and SMA depart from plain SunSpec."""

import math
from collections.abc import Sequence
from contextlib import suppress

from simulators.devices.device import Refusal, RefusedError, Table
from simulators.devices.mapped import MappedDevice, Points, require
from simulators.devices.sunspec import (
    ENABLED,
    LIMIT,
    RAMP,
    REVERT,
    WINDOW,
    ModelWords,
    SunSpecInverter,
    SunSpecMeter,
)
from simulators.physics import House

_SOLAREDGE_LIMIT = 61441


class SolarEdge(SunSpecInverter):
    """Its meter is in the same chain, with export positive. Its own limit never lapses.

    Its AC side includes the house's battery.
    """

    most_clients = 1
    idle_limit_s = 120
    low_word_first = True  # outside the chain
    blocks = (range(57716, 57734),)
    _maker = b"SolarEdge"
    _common_length = 65
    _sentinels_at_night = False
    _limit_pct = 100

    def __init__(self, house: House, index: int = 0) -> None:
        super().__init__(house, index, hybrid=house.battery is not None)

    def _chain(self) -> list[ModelWords]:
        return [
            self._common_model(b"Simulated inverter"),
            self._inverter_model(),
            self._common_model(b"Simulated meter"),
            self._meter_model(import_sign=-1),
        ]

    def _points(self, table: Table) -> Points:
        battery = self._house.battery
        readings: Points = {
            57716: ("f", battery.power_w if battery else None),
            57732: ("f", battery.soc_pct if battery else None),
        }
        return {**self._measured(readings), _SOLAREDGE_LIMIT: ("H", self._limit_pct)}

    def _write_word(self, address: int, word: int) -> None:
        if address != _SOLAREDGE_LIMIT:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        require(word <= 100)
        self._limit_pct, array = word, self._house.arrays[self._index]
        array.limit_w.set(array.peak_w * word / 100)


class Fronius(SunSpecInverter):
    """A write that it does not support is acknowledged and ignored.

    With "Inverter control via Modbus" off, it refuses every write.
    """

    allows_control = True
    _maker = b"Fronius"
    _phases = 3
    _sentinels_at_night = False

    def write(self, address: int, words: Sequence[int]) -> None:
        if not self.allows_control:
            raise RefusedError(Refusal.ILLEGAL_FUNCTION)
        with suppress(RefusedError):
            super().write(address, words)


class FroniusMeter(SunSpecMeter):
    _maker = b"Fronius"


class Sma(SunSpecInverter):
    """It has no revert time, shows a limit of 0 % whatever it is set to, and stores its enable."""

    _maker = b"SMA"
    _night_state = None

    def __init__(
        self, house: House, index: int = 0, *, rated_w: float = math.inf, hybrid: bool = False
    ) -> None:
        super().__init__(house, index, rated_w=rated_w, hybrid=hybrid)
        self._controls[ENABLED] = 1

    def _control(self, written: dict[int, int]) -> None:
        self.flash_writes += ENABLED in written
        super()._control({at: word for at, word in written.items() if at in (LIMIT, ENABLED)})

    def _shown_controls(self) -> Points:
        unimplemented: Points = dict.fromkeys((WINDOW, REVERT, RAMP), ("H", None))
        return super()._shown_controls() | unimplemented | {LIMIT: ("H", 0)}

    def _dc_inputs(self) -> list[tuple[bytes, float | None, float]]:
        """Six without labels or counters, of which two are in use."""
        half_w = self._house.arrays[self._index].power_w / 2 or None
        return [(b"", power_w, 0) for power_w in (half_w, half_w, None, None, None, None)]


class SmaOwnMap(MappedDevice):
    def _points(self, table: Table) -> Points:
        array, battery = self._house.arrays[self._index], self._house.battery
        return self._measured(
            {
                30513: ("Q", self._counters_wh()["pv"]),
                30775: ("i", array.power_w if array.available_w > 0 else None),
                30845: ("I", battery.soc_pct if battery else None),
                30865: ("I", max(self._grid_w(), 0)),
                30867: ("I", max(-self._grid_w(), 0)),
            }
        )
