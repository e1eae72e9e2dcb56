"""SunSpec devices: the marker, a chain of models and its end. Offsets count from a model's ID."""

import math
from collections.abc import Iterable, Sequence

from simulators.devices.device import Table
from simulators.devices.mapped import MappedDevice, Point, Points, encode, per_phase, require
from simulators.physics import House
from simulators.physics.specs import VOLTAGE_V

ModelWords = list[int]

_BASE = 40000
_MARKER = (0x5375, 0x6E53)
_END = (0xFFFF, 0)
_SLEEPING, _PRODUCING, _THROTTLED = 2, 4, 5
_SETTINGS, _CONTROLS, _STORAGE, _INPUTS = 121, 123, 124, 160
LIMIT, WINDOW, REVERT, RAMP, ENABLED = range(5, 10)
_LIMIT_STEPS = 10_000  # in 100 %, with a scale factor of -2

_NO_SIGNED: Point = ("h", None)
_NO_FLOAT: Point = ("f", None)


def _model(model_id: int, length: int, points: Points, signed: Iterable[int] = ()) -> ModelWords:
    """Points that are not given are marked as not implemented."""
    model = [model_id, length, *[0xFFFF] * length]
    for offset, point in (*((each, _NO_SIGNED) for each in signed), *points.items()):
        words = encode(point)
        model[offset : offset + len(words)] = words
    return model


def _float_model(model_id: int, length: int, floats_end: int, points: Points) -> ModelWords:
    return _model(model_id, length, dict.fromkeys(range(2, floats_end, 2), _NO_FLOAT) | points)


def _exponent(values: Iterable[float], finest: int) -> int:
    """A scale factor that moves with the values, as on some real devices."""
    largest, exponent = max(map(abs, values)), finest
    while round(largest / 10.0**exponent) > 0x7FFF:
        exponent += 1
    return exponent


class SunSpecDevice(MappedDevice):
    _maker = b"gridpact"
    _common_length = 66

    def __init__(self, house: House, index: int = 0, *, floats: bool = False) -> None:
        super().__init__(house, index)
        self._floats = floats

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        words = [*_MARKER, *(word for model in self._chain() for word in model), *_END]
        if _BASE <= address <= _BASE + len(words) - count:
            return words[address - _BASE : address - _BASE + count]
        return super().read(table, address, count)

    def _chain(self) -> list[ModelWords]:
        raise NotImplementedError

    def _points(self, table: Table) -> Points:
        """The vendor's own registers, outside the chain."""
        return {}

    def _common_model(self, name: bytes) -> ModelWords:
        texts: Points = {
            2: ("32s", self._maker),
            18: ("32s", name),
            34: ("16s", b""),
            42: ("16s", b"1"),
            50: ("32s", b"SIM-%04d" % (self._index + 1)),
        }
        return _model(1, self._common_length, texts, signed=range(67, self._common_length + 2))

    def _meter_model(self, *, import_sign: int) -> ModelWords:
        phases_w = [import_sign * power_w for power_w in self._phases_w()]
        power_w, counters = import_sign * self._grid_w(), self._counters_wh()
        if self._floats:
            readings: Points = {
                28: ("f", power_w),
                **per_phase(30, 2, "f", phases_w),
                60: ("f", counters["export"]),
                68: ("f", counters["import"]),
            }
            return _float_model(213, 124, 124, self._measured(readings))
        exponent = _exponent([power_w, *phases_w], -1)
        points: Points = {
            **self._measured(per_phase(18, 1, "h", [power_w, *phases_w], 10.0**exponent)),
            22: ("h", exponent),
            38: self._accumulator(counters["export"]),
            46: self._accumulator(counters["import"]),
            54: ("h", 0),
        }
        return _model(203, 105, points, signed=range(2, 38))

    def _accumulator(self, value_wh: float) -> Point:
        return "I", 0 if self.faults.sentinels else value_wh


class SunSpecMeter(SunSpecDevice):
    """Import is positive."""

    def _chain(self) -> list[ModelWords]:
        return [self._common_model(b"Simulated meter"), self._meter_model(import_sign=1)]


class SunSpecInverter(SunSpecDevice):
    """Models 1, 101 or 111, and 123. A limit lapses after its revert time, if that is set.

    With `rated_w` it clips there, and has model 121. A `hybrid` has the house's battery behind
    its AC side, and shows its DC side in models 124 and 160.
    """

    _phases = 1
    _sentinels_at_night = True
    _night_state: int | None = _SLEEPING

    def __init__(
        self,
        house: House,
        index: int = 0,
        *,
        floats: bool = False,
        rated_w: float = math.inf,
        hybrid: bool = False,
    ) -> None:
        super().__init__(house, index, floats=floats)
        self._controls = {LIMIT: _LIMIT_STEPS, WINDOW: 0, REVERT: 0, RAMP: 0, ENABLED: 0}
        self._clips_at_w, self._hybrid = rated_w, hybrid
        self._rated_w = rated_w if rated_w < math.inf else house.arrays[index].peak_w
        house.arrays[index].limit_w.set(rated_w)

    def receive(self, function: int) -> None:
        super().receive(function)
        if self._house.arrays[self._index].limit_w.lapsed:
            self._controls[ENABLED] = 0

    def write(self, address: int, words: Sequence[int]) -> None:
        header = _BASE + len(_MARKER)
        for model in self._chain():
            written = dict(enumerate(words, address - header))
            if model[0] == _CONTROLS and written.keys() <= self._controls.keys():
                self._control(written)
                return
            header += len(model)
        super().write(address, words)

    def _control(self, written: dict[int, int]) -> None:
        controls = self._controls | written
        require(controls[LIMIT] <= _LIMIT_STEPS and controls[ENABLED] in (0, 1))
        self._controls, array = controls, self._house.arrays[self._index]
        limit_w = self._rated_w * controls[LIMIT] / _LIMIT_STEPS
        is_limited = controls[ENABLED] and controls[LIMIT] < _LIMIT_STEPS
        array.limit_w.hold(
            limit_w if is_limited else self._clips_at_w,
            controls[REVERT] or math.inf,
            then=self._clips_at_w,
        )

    def _shown_controls(self) -> Points:
        return {offset: ("H", word) for offset, word in self._controls.items()}

    def _chain(self) -> list[ModelWords]:
        rated_sf = _exponent([self._rated_w], 0)
        settings: Points = {2: ("H", self._rated_w / 10**rated_sf), 22: ("h", rated_sf)}
        return [
            self._common_model(b"Simulated inverter"),
            self._inverter_model(),
            _model(_CONTROLS, 24, {**self._shown_controls(), 23: ("h", -2)}, signed=(24, 25)),
            *([_model(_SETTINGS, 30, settings)] if self._clips_at_w < math.inf else ()),
            *(self._dc_models() if self._hybrid else ()),
        ]

    def _dc_models(self) -> list[ModelWords]:
        battery, inputs = self._house.battery, self._dc_inputs()
        storage: Points = {8: ("H", battery.soc_pct * 100 if battery else None), 22: ("h", -2)}
        power_sf = _exponent([power_w or 0 for _, power_w, _ in inputs], 0)
        points: Points = {4: ("h", power_sf), 5: ("h", 0), 8: ("H", len(inputs))}
        for number, (label, power_w, energy_wh) in enumerate(inputs):
            first = 10 + 20 * number
            points |= {first: ("H", number + 1), first + 1: ("16s", label)}
            points |= self._measured({first + 11: ("H", power_w and power_w / 10**power_sf)})
            points[first + 12] = self._accumulator(energy_wh)
        return [_model(_STORAGE, 24, storage), _model(_INPUTS, 8 + 20 * len(inputs), points)]

    def _dc_inputs(self) -> list[tuple[bytes, float | None, float]]:
        """Each one's label, power and counter. The battery's are named as Fronius names them."""
        half_w, half_wh = self._house.arrays[self._index].power_w / 2, self._counters_wh()["pv"] / 2
        battery_w, totals = self._battery_w(), self._house.totals()
        return [
            (b"MPPT 1", half_w, half_wh),
            (b"MPPT 2", half_w, half_wh),
            (b"StCha 3", max(battery_w, 0), totals.charged_wh),
            (b"StDisCha 4", max(-battery_w, 0), totals.discharged_wh),
        ]

    def _battery_w(self) -> float:
        battery = self._house.battery
        return battery.power_w if battery and self._hybrid else 0

    def _inverter_model(self) -> ModelWords:
        array, battery_w = self._house.arrays[self._index], self._battery_w()
        energy_wh = self._ac_yield_wh() if self._hybrid else self._counters_wh()["pv"]
        power_w = max(0.0, array.power_w) - battery_w
        current_a, night = abs(power_w) / VOLTAGE_V, array.available_w <= 0 and not battery_w
        state = self._night_state if night else _THROTTLED if array.is_curtailed else _PRODUCING
        blank = self.faults.sentinels or (night and self._sentinels_at_night)

        def live(kind: str, value: float, exponent: int = 0) -> Point:
            return kind, None if blank else value / 10.0**exponent

        if self._floats:
            points: Points = {
                2: live("f", current_a),
                16: live("f", VOLTAGE_V),
                22: live("f", power_w),
                **self._measured({32: ("f", energy_wh), 48: ("H", state)}),
            }
            return _float_model(110 + self._phases, 60, 48, points)
        current_sf, power_sf = _exponent([current_a], -2), _exponent([power_w], -1)
        points = {
            2: live("H", current_a, current_sf),
            6: ("h", current_sf),
            10: live("H", VOLTAGE_V, -1),
            13: ("h", -1),
            14: live("h", power_w, power_sf),
            15: ("h", power_sf),
            24: self._accumulator(energy_wh),
            26: ("h", 0),
            **self._measured({38: ("H", state)}),
        }
        return _model(100 + self._phases, 50, points, signed=(*range(17, 24), 28, *range(30, 38)))
