"""What goes wrong with the devices in the homes, and dealing that from a seed."""

from random import Random

from gridpact.units import HOUR_S
from simulators.chaos.faults import Fault, Kind, shuffled_for_ever
from simulators.chaos.homes import Home
from simulators.devices.device import Refusal, Spike

_DEVICE_FAILURE = 4
# A gateway that cycles slowly would not see a short fault, so it gets fewer and longer ones.
_SLOW = 1.5, (5, 5, 5, 5, 5, 10, 10, 10, 20, 40)
_QUICK = 4, (1, 1, 1, 1, 1, 1, 2, 2, 3, 5, 5, 25)

_Setting = tuple[str, object]
"""A field of the device's `Faults`, and its value."""

_LOST: list[_Setting] = [
    ("exception", _DEVICE_FAILURE),
    ("exception", Refusal.NO_SUCH_UNIT),
    ("sentinels", True),
]
_LOST_OR_ZERO: list[_Setting] = [*_LOST, ("zero_counters", True)]
_SETTINGS: dict[Kind, list[_Setting]] = {
    Kind.METER_FAULT: _LOST_OR_ZERO,
    Kind.HEATER_FAULT: _LOST,
    Kind.CHARGER_FAULT: _LOST_OR_ZERO,
    Kind.INVERTER_FAULT: _LOST_OR_ZERO,
    Kind.FROZEN_DEVICE: [("frozen", True)],
    Kind.LAGGING_DEVICE: [("lag_s", 5), ("lag_s", 20)],
    Kind.IGNORED_COMMANDS: [("ignores_commands", True)],
    Kind.IMPOSSIBLE_TEMPERATURE: [("stuck_c", -127), ("stuck_c", 85)],
}
_TANK_SPIKES = [Spike("tank_c", -127), Spike("tank_c", 85), Spike("tank_c", 3)]
_SPIKES = {
    "meter": [
        *(Spike("grid_w", power_w) for power_w in (6e6, -6e6, 0)),
        *(Spike(counter, wh) for counter in ("import_wh", "export_wh") for wh in (0, 4e9)),
    ],
    "heater": [Spike("heater_w", 60_000), *_TANK_SPIKES],
    "thermometer": _TANK_SPIKES,
    "charger": [Spike("car_w", 6e6), Spike("charger_wh", 0), Spike("charger_wh", 4e8)],
    "inverter": [Spike("pv_w", 6e6), Spike("battery_w", -6e6), Spike("soc_pct", 0)],
}
_OF_ANY_READING = (Kind.FROZEN_DEVICE, Kind.LAGGING_DEVICE, Kind.SPIKE, Kind.SPIKE)
_KINDS_BY_MODEL = {
    "waveshare-relay": (Kind.FROZEN_DEVICE, Kind.IGNORED_COMMANDS),
    "r4dcb08": (*_OF_ANY_READING, Kind.IMPOSSIBLE_TEMPERATURE),
}
_KINDS = {
    "meter": _OF_ANY_READING,
    "heater": (*_OF_ANY_READING, Kind.IGNORED_COMMANDS, Kind.IMPOSSIBLE_TEMPERATURE),
    "charger": (*_OF_ANY_READING, Kind.IGNORED_COMMANDS, Kind.CHARGER_FAULT),
    "inverter": (*_OF_ANY_READING, Kind.IGNORED_COMMANDS, Kind.INVERTER_FAULT),
}


def setting_of(fault: Fault, device: str) -> _Setting:
    rng = Random(fault.seed)
    if fault.kind is Kind.SPIKE:
        return "spike", rng.choice(_SPIKES[device])
    return rng.choice(_SETTINGS[fault.kind])


def deal_device_faults(seed: int, home: Home, start: int, end: int) -> list[tuple[int, Fault]]:
    """Each with the time from which it is due."""
    rng = Random(f"device faults {seed} {home.name}")
    deck = [
        (kind, device.name)
        for device in home.devices
        for kind in _KINDS_BY_MODEL.get(device.model) or _KINDS[device.name]
    ]
    per_hour, durations_min = _QUICK if home.house.fuse_a else _SLOW
    count = round(per_hour * len(home.devices) * (end - start) / HOUR_S)
    faults = []
    for _, (kind, device) in zip(range(count), shuffled_for_ever(rng, deck), strict=False):
        minutes = min(durations_min) if kind is Kind.SPIKE else rng.choice(durations_min)
        fault = Fault(kind, home.name, None, minutes * 60, rng.getrandbits(32), device)
        faults.append((rng.randrange(start, end), fault))
    return faults
