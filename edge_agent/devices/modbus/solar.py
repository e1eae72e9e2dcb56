"""Makes an inverter's readings those of its panels alone. No I/O.

A hybrid's AC power and yield include what its battery gives and takes. Its profile adds either the
panels' own `pv_w` and `pv_wh`, or `battery_w`. The AC power is passed on as `output_w`.
"""

from collections.abc import Mapping

from gridpact.units import HOUR_S

HYBRID = ("pv_w", "pv_wh", "battery_w")


def is_hybrid_reading(name: str) -> bool:
    """Several inputs are told apart as "pv_w 1", "pv_w 2" and so on."""
    return name.partition(" ")[0] in HYBRID


class Solar:
    def __init__(self, longest_gap_s: float) -> None:
        self._longest_gap_s = longest_gap_s
        self._has_battery = self._has_pv_counter = False
        self._summed_wh: float | None = None
        self._last: tuple[float, float] | None = None

    def alone(self, readings: Mapping[str, float | None], now: float) -> dict[str, float | None]:
        own = {name: value for name, value in readings.items() if not is_hybrid_reading(name)}
        power_w, energy_wh = readings.get("power_w"), readings.get("energy_wh")
        inputs_w, inputs_wh = _inputs(readings, "pv_w"), _inputs(readings, "pv_wh")
        battery_w = readings.get("battery_w")
        self._has_battery |= battery_w is not None
        if inputs_w:
            # At night each of several inputs may have no value, while the AC side works on.
            is_dark = len(inputs_w) > 1 and power_w is not None
            power_w = _total(inputs_w, 0.0 if is_dark else None)
        elif power_w is not None and battery_w:
            power_w = max(power_w + battery_w, 0)
        if own.get("asleep") and power_w is None and energy_wh is not None:
            power_w = 0.0
        if own.get("asleep") and power_w and power_w > 0:
            own["asleep"] = 0.0
        if inputs_w or self._has_battery:
            counted_wh = _total(inputs_wh, None)
            self._has_pv_counter |= counted_wh is not None
            energy_wh = counted_wh if self._has_pv_counter else self._sum(power_w, energy_wh, now)
        output_w = readings.get("power_w")
        return own | {"power_w": power_w, "energy_wh": energy_wh, "output_w": output_w}

    def _sum(self, power_w: float | None, yield_wh: float | None, now: float) -> float | None:
        """For want of a counter of the panels alone. It starts from the AC side's."""
        last, self._last = self._last, None if power_w is None else (now, power_w)
        if self._summed_wh is None:
            self._summed_wh = yield_wh
        elif power_w is None:
            return None
        elif last and now - last[0] <= self._longest_gap_s:
            self._summed_wh += (power_w + last[1]) / 2 * (now - last[0]) / HOUR_S
        return self._summed_wh


def _inputs(readings: Mapping[str, float | None], kind: str) -> list[float | None]:
    return [value for name, value in readings.items() if name.partition(" ")[0] == kind]


def _total(values: list[float | None], otherwise: float | None) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else otherwise
