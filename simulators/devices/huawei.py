"""A Huawei SUN2000 with its power sensor, and the house's battery if there is one."""

import math
from collections.abc import Sequence

from simulators.devices.device import Refusal, RefusedError, Table
from simulators.devices.mapped import BLANKS, MappedDevice, Points, per_phase, require
from simulators.physics import House

_MOST_CHARGE, _MOST_DISCHARGE = 47075, 47077
_MINUTES, _COMMAND, _MODE = 47083, 47100, 47246
_FORCED_CHARGE, _FORCED_DISCHARGE = 47247, 47249
_EXPORT_MODE, _EXPORT_LIMIT = 47415, 47418
_STOP, _CHARGE, _DISCHARGE = 0, 1, 2
_UNLIMITED, _BY_PERCENT = 0, 7
_ON_GRID, _LIMITED, _NO_SUN = 0x0200, 0x0201, 0xA000

_POWERS = (_MOST_CHARGE, _MOST_DISCHARGE, _FORCED_CHARGE, _FORCED_DISCHARGE)
_ALLOWED_WORDS = {
    _MINUTES: range(0x10000),
    _COMMAND: (_STOP, _CHARGE, _DISCHARGE),
    _MODE: (0,),
    _EXPORT_MODE: (_UNLIMITED, _BY_PERCENT),
    _EXPORT_LIMIT: range(1001),
}


class HuaweiSun2000(MappedDevice):
    """A forced command lasts for the minutes that were set when it was written.

    Its AC power and its yield include the battery.
    """

    most_registers = 64
    most_clients = 1
    blanks = {**BLANKS, "h": 0x7FFF, "i": 0x7FFF_FFFF}  # noqa: RUF012
    blocks = (range(32064, 32110), range(37113, 37138), range(37760, 37767))

    def __init__(self, house: House, index: int = 0) -> None:
        super().__init__(house, index)
        self._rated_w = house.spec.battery.power_w if house.spec.battery else 0
        self._settings: dict[int, float] = dict.fromkeys((*_POWERS, *_ALLOWED_WORDS), 0)
        self._settings |= {_MOST_CHARGE: self._rated_w, _MOST_DISCHARGE: self._rated_w}

    def receive(self, function: int) -> None:
        super().receive(function)
        if (battery := self._house.battery) and battery.forced_w.lapsed:
            self._settings[_COMMAND] = _STOP

    def write(self, address: int, words: Sequence[int]) -> None:
        if address in _POWERS and len(words) == 2:
            value = words[0] << 16 | words[1]
            require(value <= self._rated_w)
        elif address in _ALLOWED_WORDS and len(words) == 1:
            (value,) = words
            require(value in _ALLOWED_WORDS[address])
        else:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        self._settings[address] = value
        self._apply(restart=address == _COMMAND)

    def _apply(self, *, restart: bool) -> None:
        settings, array = self._settings, self._house.arrays[self._index]
        limited = settings[_EXPORT_MODE] == _BY_PERCENT
        limit_w = array.peak_w * settings[_EXPORT_LIMIT] / 1000
        array.export_limit_w = limit_w if limited else math.inf
        if not (battery := self._house.battery):
            return
        battery.most_charge_w = settings[_MOST_CHARGE]
        battery.most_discharge_w = settings[_MOST_DISCHARGE]
        if settings[_COMMAND] == _STOP:
            battery.forced_w.set(None)
            return
        charging = settings[_COMMAND] == _CHARGE
        power_w = settings[_FORCED_CHARGE] if charging else -settings[_FORCED_DISCHARGE]
        left_s = settings[_MINUTES] * 60 if restart else battery.forced_w.left_s
        battery.forced_w.hold(power_w, left_s, then=None)
        battery.forced_w.run(0)

    def _points(self, table: Table) -> Points:
        array, battery = self._house.arrays[self._index], self._house.battery
        counters = self._counters_wh()
        status = _LIMITED if array.is_curtailed else _ON_GRID if array.available_w else _NO_SUN
        readings: Points = {
            32064: ("i", array.power_w),
            32080: ("i", array.power_w - (battery.power_w if battery else 0)),
            32089: ("H", status),
            32106: ("I", self._ac_yield_wh() // 10),
            32108: ("I", counters["pv"] // 10),
            37113: ("i", -self._grid_w()),
            37119: ("i", counters["export"] // 10),
            37121: ("i", counters["import"] // 10),
            **per_phase(37132, 2, "i", self._phases_w(), -1),
            37760: ("H", battery.soc_pct * 10 if battery else None),
            37765: ("i", battery.power_w if battery else None),
        }
        return {
            30000: ("30s", b"SUN2000 simulated"),
            37046: ("I", self._rated_w),
            37048: ("I", self._rated_w),
            **self._measured(readings),
            **{at: ("I" if at in _POWERS else "H", value) for at, value in self._settings.items()},
        }
