"""Where SolarEdge, Fronius and SMA depart from plain SunSpec."""

from collections.abc import Sequence
from contextlib import suppress

from simulators.devices.device import Refusal, RefusedError, Table
from simulators.devices.mapped import MappedDevice, Points, require
from simulators.devices.sunspec import ModelWords, SunSpecInverter, SunSpecMeter

_SOLAREDGE_LIMIT = 61441


class SolarEdge(SunSpecInverter):
    """Its meter is in the same chain, with export positive. Its own limit never lapses."""

    most_clients = 1
    idle_limit_s = 120
    low_word_first = True  # outside the chain
    blocks = (range(57716, 57734),)
    _maker = b"SolarEdge"
    _common_length = 65
    _sentinels_at_night = False
    _limit_pct = 100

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
    """A write that it does not support is acknowledged and ignored."""

    _maker = b"Fronius"
    _phases = 3
    _sentinels_at_night = False

    def write(self, address: int, words: Sequence[int]) -> None:
        with suppress(RefusedError):
            super().write(address, words)


class FroniusMeter(SunSpecMeter):
    _maker = b"Fronius"


class Sma(SunSpecInverter):
    _maker = b"SMA"
    _night_state = None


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
