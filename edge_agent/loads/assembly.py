"""Builds a home's loads from its settings."""

from collections.abc import Iterator, Mapping
from hashlib import sha256

from edge_agent.devices.roles import Heater, Thermometer
from edge_agent.devices.wiring import Wiring
from edge_agent.loads.appliance import Appliance
from edge_agent.loads.battery import Battery
from edge_agent.loads.car import Car
from edge_agent.loads.load import FlexibleLoad, Memory
from edge_agent.loads.outputs import ChargerOutput, HeaterOutput, Output, Pacing, RelayOutput
from edge_agent.loads.settings import LoadSettings, TankSettings
from edge_agent.loads.tank import Tank
from edge_agent.settings import GatewaySettings
from gridpact.units import WH_PER_KWH


def build_loads(
    settings: GatewaySettings, wiring: Wiring, memories: Mapping[str, Memory]
) -> Iterator[FlexibleLoad]:
    """In the order in which they keep their power when the main fuse cannot carry them all."""
    zone, period_s = settings.timezone, settings.period_s
    for tank in settings.tanks:
        yield _tank(tank, settings, wiring, memories)
    for car in settings.cars:
        charger, memory = wiring.charger(car.name, car), memories.get(car.name, {})
        output = ChargerOutput(charger, car.most_a, car.phases, _pacing(car, settings, memories))
        yield Car(car, output, charger=charger, zone=zone, period_s=period_s, memory=memory)
    for each in settings.appliances:
        relay, memory = wiring.relay(each.name, each), memories.get(each.name, {})
        switch = RelayOutput(
            relay, each.power_kw * WH_PER_KWH, each.phases, _pacing(each, settings, memories)
        )
        yield Appliance(each, switch, zone=zone, period_s=period_s, memory=memory)
    for battery in settings.batteries:
        yield Battery(battery, wiring.battery(battery.name, battery), period_s)


def _tank(
    tank: TankSettings, settings: GatewaySettings, wiring: Wiring, memories: Mapping[str, Memory]
) -> Tank:
    rated_w = tank.heater_kw * WH_PER_KWH
    heater = None if tank.is_on_relay else wiring.heater(tank.name, tank)
    output: Output
    if heater:
        controller_w = (tank.controller_kw or tank.heater_kw) * WH_PER_KWH
        output = HeaterOutput(heater, rated_w, tank.phases, controller_w)
    else:
        relay = wiring.relay(tank.name, tank)
        output = RelayOutput(relay, rated_w, tank.phases, _pacing(tank, settings, memories))
    sensor: Heater | Thermometer | None = heater
    if tank.thermometer:
        sensor = wiring.thermometer(f"{tank.name} thermometer", tank.thermometer)
    assert sensor, "the settings require a thermometer with a relay"
    return Tank(
        tank,
        output,
        heater=heater,
        sensor=sensor,
        zone=settings.timezone,
        period_s=settings.period_s,
        memory=memories.get(tank.name, {}),
    )


def _pacing(
    load: LoadSettings, settings: GatewaySettings, memories: Mapping[str, Memory]
) -> Pacing:
    digest = sha256(f"{settings.home} {load.name}".encode()).digest()
    stagger = int.from_bytes(digest[:4]) / 2**32
    return Pacing(load.min_on_s, load.min_off_s, settings.period_s, stagger, load.name in memories)
