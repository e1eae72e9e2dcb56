"""The settings file of a gateway that matches a scenario's house."""

import json
import re
from collections.abc import Mapping
from typing import Any

from gridpact.units import HOUR_S, WH_PER_KWH, energy_wh
from simulators.devices import Bench
from simulators.devices.house_file import numbered
from simulators.hil.scenario import Scenario
from simulators.inputs.generated import LATITUDE_DEGREES

_HEADING = "# Gateway settings written by gridpact-sim hil."
_CYCLES_PER_INTERVAL = 20
_PERIOD_RANGE_S = (0.1, 5)


def gateway_file(scenario: Scenario, bench: Bench, run_id: str) -> str:
    """Each run has a new ledger and authority, so the gateway is given a new store and identity."""
    period_s = scenario.market.interval_s / _CYCLES_PER_INTERVAL
    settings: dict[str, Any] = {
        "home": scenario.home,
        "identity": f"bench-{run_id}.json",
        "timezone": scenario.timezone.key,
        "store": f"bench-{run_id}.db",
        "period_s": min(max(period_s, _PERIOD_RANGE_S[0]), _PERIOD_RANGE_S[1]),
        **_devices(scenario, bench),
    }
    for key, value in scenario.gateway.items():
        present = settings.get(key)
        if isinstance(value, dict) and isinstance(present, list):
            settings[key] = [each | value for each in present]
        elif isinstance(value, dict) and isinstance(present, dict):
            settings[key] = present | value
        else:
            settings[key] = value
    return _toml(settings)


def _devices(scenario: Scenario, bench: Bench) -> dict[str, Any]:
    def reach(name: str | None, default: str, index: int = 0) -> dict[str, str | int]:
        return bench[name or numbered(default, index)].settings

    def relay(channel: int) -> dict[str, str | int]:
        board = reach(scenario.relay.name if scenario.relay else None, "relay")
        return board | {"channel": channel, "allow_without_timer": True}

    tanks = []
    for index, tank in enumerate(scenario.all_tanks):
        keys: dict[str, Any] = {"name": numbered("tank", index)}
        if tank.relay:
            sensor = reach(
                scenario.thermometer.name if scenario.thermometer else None, "thermometer"
            )
            keys |= relay(tank.relay) | {"thermometer": sensor | {"channel": index + 1}}
        else:
            keys |= reach(tank.name, "heater", index)
        sizes = {"volume_l": tank.volume_l, "heater_kw": tank.heater_w / WH_PER_KWH}
        if tank.layers > 1:
            keys |= tank.model_dump(include={"sensor_height", "element_height"})
        tanks.append(keys | sizes | {"daily_use_kwh": tank.daily_use_kwh})
    inverters = [
        {**reach(array.name, "inverter", index), "peak_kw": array.peak_kw}
        for index, array in enumerate(scenario.all_arrays)
    ]
    cars = [
        {
            "name": numbered("car", index),
            **reach(car.name, "charger", index),
            **car.model_dump(include={"phases", "most_a", "need_kwh"}),
            "ready_by": [f"{car.leaves:%H:%M}"],
        }
        for index, car in enumerate(scenario.cars)
    ]
    appliances = [
        {
            "name": numbered("load", index),
            **relay(load.relay),
            "power_kw": load.power_w / WH_PER_KWH,
            "need_kwh": energy_wh(load.power_w, HOUR_S) / WH_PER_KWH,
        }
        for index, load in enumerate(scenario.plain_loads)
    ]
    batteries = []
    if scenario.controls_battery and (battery := scenario.battery):
        batteries.append(
            {
                **reach(scenario.all_arrays[0].name, "inverter"),
                "capacity_kwh": battery.capacity_kwh,
                "power_kw": battery.power_w / WH_PER_KWH,
                "phases": 1 if battery.phase or scenario.one_phase else 3,
                "allow_without_timer": True,
            }
        )
    fuse = {"current_a": scenario.fuse_a, "phases": 1 if scenario.one_phase else 3}
    place: dict[str, Any] = {"main_fuse": fuse} if scenario.fuse_a else {}
    place |= {"location": {"latitude": LATITUDE_DEGREES, "longitude": 0}} if inverters else {}
    meter = reach(scenario.meter.name, "meter")
    loads = {"tanks": tanks, "cars": cars, "appliances": appliances, "batteries": batteries}
    return {**place, "meter": meter, "inverters": inverters, **loads}


def _toml(settings: Mapping[str, Any]) -> str:
    lists = {key: value for key, value in settings.items() if isinstance(value, list)}
    lines = [_HEADING, *(_pair(*item) for item in settings.items() if item[0] not in lists)]
    for key, tables in lists.items():
        for table in tables:
            lines += ["", f"[[{key}]]", *(_pair(*item) for item in table.items())]
    return "\n".join(lines) + "\n"


def _pair(key: str, value: object) -> str:
    key = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key)
    if isinstance(value, dict):
        return f"{key} = {{ {', '.join(_pair(*item) for item in value.items())} }}"
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"
