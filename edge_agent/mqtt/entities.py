"""A snapshot as Home Assistant's entities: one state message, and a description of each."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from edge_agent.monitoring.snapshot import LoadState, Snapshot
from edge_agent.settings.mqtt import MqttSettings
from gridpact.units import kwh

_POWER = {"device_class": "power", "state_class": "measurement", "unit_of_measurement": "W"}
_ENERGY = {
    "device_class": "energy",
    "state_class": "total_increasing",
    "unit_of_measurement": "kWh",
}
_TEMPERATURE = {**_POWER, "device_class": "temperature", "unit_of_measurement": "°C"}
_CHARGE = {**_POWER, "device_class": "battery", "unit_of_measurement": "%"}
# Home Assistant refuses a longer state.
_MOST_STATE_LENGTH = 255


class Entity(NamedTuple):
    key: str
    name: str
    value: object
    traits: Mapping[str, str]
    platform: str = "sensor"


def node_id(settings: MqttSettings) -> str:
    return settings.topic.replace("/", "_")


def state_of(snapshot: Snapshot, settings: MqttSettings) -> dict[str, object]:
    resets = {"today_since": _iso(snapshot.today.since), "month_since": _iso(snapshot.month.since)}
    entities = _entities(snapshot, settings.topic)
    return {each.key: each.value for each in entities if each.platform != "button"} | resets


def discovery_of(snapshot: Snapshot, settings: MqttSettings) -> dict[str, dict[str, object]]:
    """Each entity's configuration, by its topic."""
    node, version = node_id(settings), snapshot.version
    name = f"gridpact {snapshot.home_name}".strip()
    shared = {
        "availability_topic": f"{settings.topic}/availability",
        "device": {"identifiers": [node], "name": name, "model": "gateway", "sw_version": version},
        "origin": {"name": "gridpact", "sw_version": version},
    }
    configs: dict[str, dict[str, object]] = {}
    for entity in _entities(snapshot, settings.topic):
        config = {"name": entity.name, "unique_id": f"{node}_{entity.key}", **entity.traits}
        if entity.platform != "button":
            config["state_topic"] = f"{settings.topic}/state"
            config["value_template"] = _template(entity.key)
        topic = f"{settings.discovery_prefix}/{entity.platform}/{node}/{entity.key}/config"
        configs[topic] = {**config, **shared}
    return configs


def _entities(snapshot: Snapshot, topic: str) -> Iterator[Entity]:
    yield Entity("grid_power", "Grid power", _rounded(snapshot.grid_w), _POWER)
    yield Entity("grid_import", "Grid import", _kwh(snapshot.import_wh), _ENERGY)
    yield Entity("grid_export", "Grid export", _kwh(snapshot.export_wh), _ENERGY)
    if snapshot.has_pv:
        yield Entity("solar_power", "Solar power", _rounded(snapshot.pv_w), _POWER)
        yield Entity("solar_energy", "Solar energy", _kwh(snapshot.pv_wh), _ENERGY)
    if snapshot.currency:
        yield from _money(snapshot)
    trouble = {"device_class": "problem", "entity_category": "diagnostic"}
    yield Entity("problem", "Problem", _on(not snapshot.is_working), trouble, "binary_sensor")
    told = "; ".join(snapshot.problems)[:_MOST_STATE_LENGTH] or "nothing"
    yield Entity("problems", "What is wrong", told, {"entity_category": "diagnostic"})
    late = {"device_class": "problem"}
    yield Entity("late", "Not ready in time", _on(bool(snapshot.warnings)), late, "binary_sensor")
    warned = "; ".join(snapshot.warnings)[:_MOST_STATE_LENGTH] or "nothing"
    yield Entity("warnings", "What will not be ready", warned, {})
    if any(load.can_boost for load in snapshot.loads):
        away, until = {"command_topic": f"{topic}/away/set"}, snapshot.away_until
        yield Entity("away_until", "Away until", until and _iso(until), away, "datetime")
        yield Entity("back_home", "Back home", None, away | {"payload_press": "OFF"}, "button")
    for load in snapshot.loads:
        yield from _load(load, topic)


def _money(snapshot: Snapshot) -> Iterator[Entity]:
    per_kwh = {"state_class": "measurement", "unit_of_measurement": f"{snapshot.currency}/kWh"}
    yield Entity("price", "Price", _rounded(snapshot.price_per_kwh, 4), per_kwh)
    periods = (
        ("today", "Cost today", snapshot.today),
        ("month", "Cost this month", snapshot.month),
    )
    for period, name, cost in periods:
        traits = {
            "device_class": "monetary",
            "state_class": "total",
            "unit_of_measurement": snapshot.currency,
            "last_reset_value_template": _template(f"{period}_since"),
        }
        yield Entity(f"cost_{period}", name, round(cost.amount, 4), traits)


def _load(load: LoadState, topic: str) -> Iterator[Entity]:
    # A discovery topic may hold no dot.
    key, name = f"load_{load.id.replace('.', '-dot-')}", load.name
    yield Entity(f"{key}_state", f"{name} state", load.summary[:_MOST_STATE_LENGTH], {})
    yield Entity(f"{key}_power", f"{name} power", _rounded(load.power_w), _POWER)
    yield Entity(f"{key}_energy", f"{name} energy", _kwh(load.taken_wh), _ENERGY)
    if "temperature_c" in load.gauges:
        temperature_c = _rounded(load.temperature_c, 1)
        yield Entity(f"{key}_temperature", f"{name} temperature", temperature_c, _TEMPERATURE)
    if "soc_pct" in load.gauges:
        yield Entity(f"{key}_charge", f"{name} charge", _rounded(load.soc_pct), _CHARGE)
        yield Entity(f"{key}_given", f"{name} energy given", _kwh(load.given_wh), _ENERGY)
    if load.can_boost:
        label, command = f"{name} {load.boost_label.lower()}", f"{topic}/boost/{load.id}/set"
        yield Entity(
            f"{key}_boost", label, _on(load.is_boosted), {"command_topic": command}, "switch"
        )


def _template(key: str) -> str:
    return f"{{{{ value_json['{key}'] }}}}"


def _on(is_on: bool) -> str:
    return "ON" if is_on else "OFF"


def _iso(moment: float) -> str:
    return datetime.fromtimestamp(moment, UTC).isoformat()


def _rounded(value: float | None, places: int | None = None) -> float | None:
    return None if value is None else round(value, places)


def _kwh(energy_wh: float | None) -> float | None:
    return None if energy_wh is None else round(kwh(energy_wh), 3)
