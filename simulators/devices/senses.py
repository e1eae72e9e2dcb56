"""The house as a faulty device sees it: stopped, late, or with one figure wrong.

A model reads its registers from whatever house it is handed, so these faults need nothing of it.
"""

from typing import Any, cast

from simulators.devices.device import Faults, Spike
from simulators.physics import House
from simulators.physics.specs import VOLTAGE_V


class Senses:
    def __init__(self, house: House, faults: Faults) -> None:
        self._house, self._faults = house, faults
        self._frozen: House | None = None
        faults.on_change = self._follow_faults

    def house(self) -> House:
        if self._frozen:
            return self._frozen
        return self._house.earlier(self._faults.lag_s) if self._faults.lag_s else self._house

    def _follow_faults(self) -> None:
        self._house.remember(self, self._faults.lag_s)
        if not self._faults.frozen:
            self._frozen = None
        elif not self._frozen:
            self._frozen = self._house.earlier(self._faults.lag_s)


class _Altered:
    """Something with a few of its attributes replaced."""

    def __init__(self, original: object, **replaced: object) -> None:
        self.__dict__.update(replaced, _original=original)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


def spiked(house: House, spike: Spike) -> House:
    """Counters are the device's own, and are left to it."""
    quantity, value = spike
    changes: dict[str, object] = {}
    match quantity:
        case "grid_w":
            changes = {
                "powers": lambda: _Altered(house.powers(), grid_w=value),
                "phases_w": lambda: [value / 3] * 3,
            }
        case "pv_w":
            changes["arrays"] = [_Altered(each, power_w=value) for each in house.arrays]
        case "car_w":
            changes["cars"] = [_Altered(each, power_w=value) for each in house.cars]
        case "car_a":
            changes["cars"] = [
                _Altered(each, currents_a=[value] * 3, power_w=3 * value * VOLTAGE_V)
                for each in house.cars
            ]
        case "heater_w":
            changes["tanks"] = [_Altered(each, heater_w=value) for each in house.tanks]
        case "tank_c":
            changes["tanks"] = [_Altered(each, sensor_c=value) for each in house.tanks]
        case "battery_w" if house.battery:
            changes["battery"] = _Altered(house.battery, power_w=value)
        case "soc_pct" if house.battery:
            changes["battery"] = _Altered(house.battery, soc_pct=value)
    return cast(House, _Altered(house, **changes))
