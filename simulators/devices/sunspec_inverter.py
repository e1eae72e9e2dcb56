"""A single-phase SunSpec inverter: the marker, model 1, model 101 and the end of the chain."""

import struct
from collections.abc import Sequence

from simulators.devices.device import Refusal, RefusedError, Table
from simulators.physics import House

# SunSpec reads a counter at 0 as not implemented.
START_WH = 250_000

_BASE = 40000
_MARKER = (0x5375, 0x6E53)
_END = (0xFFFF, 0)
_NO_SIGNED = 0x8000
_NO_UNSIGNED = 0xFFFF
_VOLTAGE_V = 230
_SLEEPING, _PRODUCING = 2, 4

# Offsets from the ID register of model 101.
_A, _A_SF = 2, 6
_PHASE_V, _V_SF = 10, 13
_W, _W_SF = 14, 15
_WH, _WH_SF = 24, 26
_STATE = 38
_SIGNED_POINTS = (_A_SF, _V_SF, _W, _W_SF, *range(17, 24), _WH_SF, 28, *range(30, 38))


def _common_model() -> list[int]:
    model = [1, 66, *[0] * 64, _NO_UNSIGNED, _NO_SIGNED]
    for offset, length, text in (
        (2, 16, b"gridpact"),
        (18, 16, b"Simulated inverter"),
        (42, 8, b"1"),
        (50, 16, b"SIM-0001"),
    ):
        padded = text.ljust(2 * length, b"\0")
        model[offset : offset + length] = struct.unpack(f">{length}H", padded)
    return model


_HEAD = (*_MARKER, *_common_model())
_BLANK_INVERTER_MODEL = (
    101,
    50,
    *(_NO_SIGNED if offset in _SIGNED_POINTS else _NO_UNSIGNED for offset in range(2, 52)),
)


def _scaled(value: float, finest_exponent: int) -> tuple[int, int]:
    """A value and its scale factor. The factor moves with the value, as on some real inverters."""
    exponent = finest_exponent
    while (raw := round(value / 10.0**exponent)) > 0x7FFF:
        exponent += 1
    return raw, exponent & 0xFFFF


class SunSpecInverter:
    addresses = range(_BASE, _BASE + len(_HEAD) + len(_BLANK_INVERTER_MODEL) + len(_END))

    def __init__(self, house: House) -> None:
        self._house = house

    def read(self, table: Table, address: int, count: int) -> Sequence[int]:
        if table is not Table.HOLDING:
            raise RefusedError(Refusal.ILLEGAL_FUNCTION)
        offset = address - _BASE
        return (*_HEAD, *self._inverter_model(), *_END)[offset : offset + count]

    def write(self, address: int, words: Sequence[int]) -> None:
        raise RefusedError(Refusal.ILLEGAL_ADDRESS)

    def _inverter_model(self) -> list[int]:
        power_w = max(0.0, self._house.powers().pv_w)
        model = list(_BLANK_INVERTER_MODEL)
        model[_A], model[_A_SF] = _scaled(power_w / _VOLTAGE_V, -2)
        model[_PHASE_V], model[_V_SF] = _scaled(_VOLTAGE_V, -1)
        model[_W], model[_W_SF] = _scaled(power_w, -1)
        model[_WH : _WH + 2] = divmod(START_WH + round(self._house.totals().pv_wh), 0x10000)
        model[_WH_SF] = 0
        model[_STATE] = _PRODUCING if power_w else _SLEEPING
        if not power_w:
            model[_A] = model[_PHASE_V] = _NO_UNSIGNED
            model[_W] = _NO_SIGNED
        return model
