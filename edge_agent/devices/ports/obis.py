"""Both ports name their values by OBIS codes. This makes a meter's readings of them."""

from collections.abc import Mapping

from edge_agent.devices.profile import PHASES

Code = tuple[int, int, int]
"""Quantity, kind and tariff: the 1.8.0 of 1-0:1.8.0."""
Values = Mapping[Code, float]

NET_POWER: Code = (16, 7, 0)
UNSIGNED_POWER: Code = (15, 7, 0)
_IMPORT, _EXPORT = 1, 2
_POWER, _COUNTER = 7, 8
_TARIFFS = range(1, 9)
# Each phase's quantities are those of the total, this much further on.
_PHASE_OFFSETS = (20, 40, 60)
_VOLTAGE = 12
# Belgium's capacity tariff is billed by these.
_DEMANDS = {"quarter_hour_w": (1, 4, 0), "month_peak_w": (1, 6, 0)}
_CLEARLY_FLOWING_W = 100

UNITS: Mapping[Code, str] = {
    **{(way, _COUNTER, tariff): "wh" for way in (_IMPORT, _EXPORT) for tariff in (0, *_TARIFFS)},
    **{
        (offset + quantity, _POWER, 0): "w"
        for offset in (0, *_PHASE_OFFSETS)
        for quantity in (_IMPORT, _EXPORT, NET_POWER[0])
    },
    **{(offset + _VOLTAGE, _POWER, 0): "v" for offset in _PHASE_OFFSETS},
    **dict.fromkeys((UNSIGNED_POWER, *_DEMANDS.values()), "w"),
}
"""The codes that are used, each with the unit that its value must come in."""


def to_readings(values: Values) -> dict[str, float | None]:
    power_w = net_w(values)
    extras = {name: values[code] for name, code in _DEMANDS.items() if code in values}
    return {
        "power_w": power_w,
        "import_wh": _counter_wh(values, _IMPORT),
        "export_wh": _counter_wh(values, _EXPORT),
        **_phases_w(values, power_w or 0),
        **extras,
    }


def net_w(values: Values, offset: int = 0) -> float | None:
    if (signed_w := values.get((offset + NET_POWER[0], _POWER, 0))) is not None:
        return signed_w
    into_w = values.get((offset + _IMPORT, _POWER, 0))
    return None if into_w is None else into_w - values.get((offset + _EXPORT, _POWER, 0), 0)


def _counter_wh(values: Values, way: int) -> float | None:
    tariffs = [values[code] for each in _TARIFFS if (code := (way, _COUNTER, each)) in values]
    return values.get((way, _COUNTER, 0), round(sum(tariffs), 4) if tariffs else None)


def _phases_w(values: Values, total_w: float) -> Mapping[str, float | None]:
    """They need not add up: a meter may average its total, and not its phases."""
    phases_w = {
        name: power_w
        for name, offset in zip(PHASES, _PHASE_OFFSETS, strict=True)
        if (power_w := net_w(values, offset)) is not None
    }
    # With three wires and no neutral, a line that shows no voltage still carries current.
    lacks_a_line = any(values.get((each + _VOLTAGE, _POWER, 0)) == 0 for each in _PHASE_OFFSETS)
    # As when they are all zero, or have no sign.
    contradict = abs(total_w) > _CLEARLY_FLOWING_W and sum(phases_w.values()) * total_w <= 0
    return dict.fromkeys(phases_w) if lacks_a_line or contradict else phases_w
