"""A Sungrow SH hybrid with its meter: low word first.

Its forced mode never ends by itself. Its external EMS mode ends when its heartbeat runs out.
"""

import math

from simulators.devices.device import Refusal, RefusedError, Table
from simulators.devices.mapped import BLANKS, MappedDevice, Points, per_phase, require
from simulators.physics import BatterySpec, House

_MODE, _COMMAND, _FORCED_POWER = 13049, 13050, 13051
_MOST_SOC, _LEAST_SOC, _HEARTBEAT = 13057, 13058, 13079
# With no heartbeat, an owner saw the external mode last 20 to 30 s.
_UNFED_S = 20
_MOST_CHARGE, _MOST_DISCHARGE = 33046, 33047
_SELF_CONSUMPTION, _FORCED, _EXTERNAL = 0, 2, 3
_CHARGE, _DISCHARGE, _STOP = 170, 187, 204
_CHARGING_FLAG, _DISCHARGING_FLAG = 0x2, 0x4

_DIRECTIONS = {_CHARGE: 1, _DISCHARGE: -1, _STOP: 0}
_ALLOWED = {
    _MODE: (_SELF_CONSUMPTION, _FORCED, _EXTERNAL),
    _COMMAND: tuple(_DIRECTIONS),
    _FORCED_POWER: range(0x10000),
    _MOST_SOC: range(1001),
    _LEAST_SOC: range(1001),
    _HEARTBEAT: range(1001),
    _MOST_CHARGE: range(0x10000),
    _MOST_DISCHARGE: range(1, 0x10000),
}


class SungrowSh(MappedDevice):
    functions = (3, 4, 6)
    low_word_first = True
    blanks = {**BLANKS, "i": 0x7FFF_FFFF}  # noqa: RUF012
    blocks = (range(13000, 13059),)

    def __init__(self, house: House, index: int = 0) -> None:
        super().__init__(house, index)
        battery = house.spec.battery or BatterySpec(power_w=0)
        self._settings = {
            _MODE: _SELF_CONSUMPTION,
            _COMMAND: _STOP,
            _FORCED_POWER: 0,
            _MOST_SOC: 1000,
            _LEAST_SOC: round(battery.least_pct * 10),
            _MOST_CHARGE: round(battery.power_w / 10),
            _MOST_DISCHARGE: round(battery.power_w / 10),
        }
        self._fed_until = -math.inf

    def receive(self, function: int) -> None:
        super().receive(function)
        left_s = math.ceil(max(self._fed_until - self._house.now(), 0))
        self._settings[_HEARTBEAT] = left_s
        if self._settings[_MODE] == _EXTERNAL and not left_s:
            self._settings[_MODE] = _SELF_CONSUMPTION

    def _points(self, table: Table) -> Points:
        if table is Table.HOLDING:
            return {address: ("H", word) for address, word in self._settings.items()}
        battery, counters = self._house.battery, self._counters_wh()
        battery_w = battery.power_w if battery else 0
        flags = _CHARGING_FLAG * (battery_w > 0) | _DISCHARGING_FLAG * (battery_w < 0)
        return self._measured(
            {
                5016: ("I", self._house.arrays[self._index].power_w),
                5213: ("i", -battery_w),
                5600: ("i", self._grid_w()),
                **per_phase(5602, 2, "i", self._phases_w()),
                13000: ("H", flags),
                13002: ("I", counters["pv"] // 100),
                13009: ("i", -self._grid_w()),
                13021: ("H", abs(battery_w)),
                13022: ("H", battery.soc_pct * 10 if battery else 0),
                13026: ("I", counters["discharge"] // 100),
                13036: ("I", counters["import"] // 100),
                13045: ("I", counters["export"] // 100),
            }
        )

    def _write_word(self, address: int, word: int) -> None:
        if address not in _ALLOWED:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS)
        require(word in _ALLOWED[address])
        settings = self._settings
        settings[address], now = word, self._house.now()
        if address == _HEARTBEAT:
            self._fed_until = now + word
        elif (address, word) == (_MODE, _EXTERNAL):
            self._fed_until = max(self._fed_until, now + _UNFED_S)
        if battery := self._house.battery:
            forced_w = _DIRECTIONS[settings[_COMMAND]] * settings[_FORCED_POWER]
            if settings[_MODE] == _EXTERNAL:
                battery.forced_w.hold(forced_w, self._fed_until - now, then=None)
            else:
                battery.forced_w.set(forced_w if settings[_MODE] == _FORCED else None)
            battery.most_pct = settings[_MOST_SOC] / 10
            battery.least_pct = settings[_LEAST_SOC] / 10
            battery.most_charge_w = settings[_MOST_CHARGE] * 10
            battery.most_discharge_w = settings[_MOST_DISCHARGE] * 10
