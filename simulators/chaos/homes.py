"""The four homes: what is in each, how it is lived in, and what its gateway is told of that."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from edge_agent.settings import GatewaySettings
from gridpact.units import HOUR_S, WH_PER_KWH
from simulators.chaos import street
from simulators.devices import Bench, DeviceSpec
from simulators.inputs.generated import (
    LATITUDE_DEGREES,
    generate_draws,
    generate_load_w,
    generate_pv_w_per_kwp,
)
from simulators.physics import BatterySpec, CarSpec, HouseSpec, Phase, TankSpec, Visit

FUSE_A = 25
CAR_NEED_WH = 8000
# Several a day, so that a short run meets some. None is in the hour that the clocks repeat.
CAR_READY_BY = (time(4), time(12), time(20))
TANK_READY_BY = (time(4), time(18))

_ON_A_RELAY = "birch"
_WITH_HYBRID = "elm"
_CHARGERS = ("keba-p30", "alfen-eve", "heidelberg-energy-control")
_PORTS = ("p1-dsmr5", "sml")
_SENSOR_HEIGHTS = (0.2, 0.5, 0.85)
_PHASES: tuple[Phase, ...] = (1, 2, 3)
_PV_PEAK_KW = 4
_BATTERY = BatterySpec(capacity_wh=7000, power_w=4000, taper_pct=90)
_MINUTE_S = 60


class Surge(NamedTuple):
    """From `at` on, an oven or the like takes so much of one phase."""

    at: float
    power_w: float
    phase: Phase


@dataclass(frozen=True)
class Home:
    name: str
    house: HouseSpec
    devices: tuple[DeviceSpec, ...]
    surges: tuple[Surge, ...] = ()

    @property
    def tank(self) -> TankSpec:
        return self.house.all_tanks[0]

    @property
    def period_s(self) -> int:
        return street.TICK_S if self.house.fuse_a else street.PERIOD_S


def build_home(name: str, seed: int, end: int, *, is_fused: bool, on_a_port: bool = False) -> Home:
    rng = Random(f"house {seed} {name}")
    pv_w = tuple(_PV_PEAK_KW * each for each in generate_pv_w_per_kwp(rng))
    load_w, draws = generate_load_w(rng), generate_draws(rng)
    # Turns, so that any three seeds in a row give each home each height and each charger.
    turn = seed + street.HOMES.index(name)
    tank = replace(street.TANK, draws=draws, sensor_height=_SENSOR_HEIGHTS[turn % 3])
    devices = [DeviceSpec("meter", "eastron-sdm630")]
    if name == _ON_A_RELAY:
        # With no timer to be sure of, the tank's own thermostat is the guard. Some open early.
        tank = replace(tank, relay=1, thermostat_c=(52, street.TOP_C)[seed % 2], hysteresis_k=4)
        devices += [DeviceSpec("heater", "waveshare-relay"), DeviceSpec("thermometer", "r4dcb08")]
    else:
        devices.append(DeviceSpec("heater", "mypv-ac-thor"))
    house = HouseSpec(load_w, tank=tank, zone=street.ZONE)
    if name == _WITH_HYBRID:
        house = replace(house, pv_w=pv_w, battery=_BATTERY if is_fused else None)
        devices.append(DeviceSpec("inverter", "huawei-sun2000" if is_fused else "sunspec"))
    if not is_fused:
        return Home(name, house, tuple(devices))

    if on_a_port:
        devices[0] = DeviceSpec("meter", _PORTS[(seed + (name == _WITH_HYBRID)) % 2])
    charger = _CHARGERS[(seed + (name == _WITH_HYBRID)) % 3]
    options = {"safe_a": 0} if charger == "alfen-eve" else {}
    devices.append(DeviceSpec("charger", charger, options=options))
    house = replace(
        house,
        tank=replace(tank, timeout_s=_MINUTE_S, phase=rng.choice(_PHASES)),
        cars=(_car(rng, end),),
        load_phase=1,
        fuse_a=FUSE_A,
    )
    return Home(name, house, tuple(devices), tuple(_surges(rng, end)))


def deadlines(times: tuple[time, ...], end: float) -> list[float]:
    moments = (
        datetime.combine(street.FIRST_DAY + timedelta(day), each, street.ZONE).timestamp()
        for day in range(int(end - street.MIDNIGHT) // (23 * HOUR_S) + 1)
        for each in times
    )
    return [moment for moment in moments if moment <= end]


def gateway_settings(home: Home, bench: Bench, identity: Path, folder: Path) -> GatewaySettings:
    """It is not told which phase a load is on, nor any of a car's habits."""
    patience = {} if home.house.fuse_a else {"timeout_s": street.PATIENCE_S}
    devices = {name: {**each.settings, **patience} for name, each in bench.items()}
    tank: dict[str, Any] = {
        **devices["heater"],
        "volume_l": home.tank.volume_l,
        "heater_kw": home.tank.heater_w / WH_PER_KWH,
        "sensor_height": home.tank.sensor_height,
        "floor_c": street.FLOOR_C,
        "target_c": street.TARGET_C,
        "top_c": street.TOP_C,
        "ready_by": [f"{each:%H:%M}" for each in TANK_READY_BY],
    }
    if thermometer := devices.get("thermometer"):
        tank |= {"thermometer": thermometer, "allow_without_timer": True}
    settings: dict[str, Any] = {
        "home": home.name,
        "identity": identity,
        "store": street.store_path(folder, home.name),
        "timezone": street.ZONE.key,
        "period_s": home.period_s,
        "location": {"latitude": LATITUDE_DEGREES, "longitude": 15},
        "meter": devices["meter"],
        "tanks": [tank],
    }
    if home.house.fuse_a:
        settings["main_fuse"] = {"current_a": home.house.fuse_a, "phases": 3}
    if charger := devices.get("charger"):
        need = {
            "need_kwh": CAR_NEED_WH / WH_PER_KWH,
            "ready_by": [f"{t:%H:%M}" for t in CAR_READY_BY],
        }
        settings["cars"] = [{**charger, **need, "phases": 3}]
    if inverter := devices.get("inverter"):
        settings["inverters"] = [{**inverter, "peak_kw": _PV_PEAK_KW}]
    if inverter and home.house.battery:
        sizes = {
            "capacity_kwh": _BATTERY.capacity_wh / WH_PER_KWH,
            "power_kw": _BATTERY.power_w / WH_PER_KWH,
        }
        settings["batteries"] = [{**inverter, **sizes, "phases": 3}]
    return GatewaySettings.model_validate(settings)


def _car(rng: Random, end: int) -> CarSpec:
    """It is on one phase or three. At some stays it is full early, or sleeps at first."""
    visits = []
    for deadline in deadlines(CAR_READY_BY, end):
        arrives = max(deadline - rng.uniform(3, 7) * HOUR_S, street.MIDNIGHT)
        room_wh = CAR_NEED_WH * rng.choice((0.5, 1, 1.1, 3))
        sleeps_s = rng.choice((0, 0, 0, 1, 2.5)) * HOUR_S
        visits.append(Visit(arrives, deadline + 10 * _MINUTE_S, room_wh, sleeps_s))
    return CarSpec(
        phases=rng.choice((1, 3, 3)),
        visits=tuple(visits),
        taper_wh=rng.choice((0, 1500)),
        gives_up_after=rng.choice((None, None, 6)),
        phase=rng.choice(_PHASES),
    )


def _surges(rng: Random, end: int) -> Iterator[Surge]:
    """Each begins just after a control cycle, which is the worst time."""
    at: float = street.MIDNIGHT
    while (at := at + rng.expovariate(1 / HOUR_S) // street.TICK_S * street.TICK_S) < end:
        phase = rng.choice(_PHASES)
        yield Surge(at, rng.uniform(2500, 4500), phase)
        at += rng.randint(3, 20) * _MINUTE_S
        yield Surge(at, 0, phase)
