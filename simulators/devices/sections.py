"""The tables of a house file: each part of the house, and the device that it hangs on."""

from dataclasses import replace
from datetime import datetime, time, timedelta
from random import Random
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, model_validator

from gridpact.settings import LocalTime, Name, Section
from gridpact.units import WH_PER_KWH
from simulators.devices.bench import DeviceSpec
from simulators.devices.models import find_model
from simulators.devices.mypv import LEAST_TIMEOUT_S, MOST_TIMEOUT_S
from simulators.devices.places import parse_place
from simulators.devices.waveshare import CHANNELS
from simulators.inputs.generated import generate_draws, generate_load_w, generate_pv_w_per_kwp
from simulators.physics import (
    MINUTES_PER_DAY,
    ArraySpec,
    BatterySpec,
    CarSpec,
    Phase,
    PlainLoadSpec,
    TankSpec,
    Visit,
)

_VISIT_DAYS = 366
_OPTIONS = {"floats", "safe_a", "validity_s", "rated_w", "hybrid", "every_s"}


def _check_model(name: str) -> str:
    find_model(name)
    return name


def _check_url(url: str) -> str:
    parse_place(url)
    return url


Port = Annotated[int, Field(ge=0, le=65535)]
ModelName = Annotated[str, AfterValidator(_check_model)]
RelayNumber = Annotated[int, Field(ge=1, le=CHANNELS)]
Height = Annotated[float, Field(ge=0, le=1)]


class DeviceSection(Section):
    name: Name | None = None
    model: ModelName
    port: Port = 0
    url: Annotated[str, AfterValidator(_check_url)] | None = None
    shares: Name | None = None
    unit: int | None = Field(None, ge=0, le=255)
    floats: bool | None = None
    every_s: float | None = Field(None, ge=0.1, le=600)

    @model_validator(mode="after")
    def _is_in_one_place(self) -> Self:
        if len(given := sorted(self.model_fields_set & {"port", "url", "shares"})) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        return self

    def device(self, name: str, host: str, index: int = 0) -> DeviceSpec:
        return DeviceSpec(
            name=self.name or name,
            model=self.model,
            url=self.url or f"tcp://{host}:{self.port}",
            unit=self.unit,
            shares=self.shares,
            index=index,
            options=self.model_dump(include=_OPTIONS, exclude_none=True),
        )


class MeterSection(DeviceSection):
    model: ModelName = "eastron-sdm630"
    port: Port = 5020


class RelaySection(DeviceSection):
    model: ModelName = "waveshare-relay"


class ThermometerSection(DeviceSection):
    model: ModelName = "r4dcb08"


class LoadSection(Section):
    phase: Phase | None = None
    constant_w: float | None = Field(default=None, ge=0, le=100_000)

    def power_w(self, rng: Random) -> tuple[float, ...]:
        if self.constant_w is None:
            return generate_load_w(rng)
        return (self.constant_w,) * MINUTES_PER_DAY


class ArraySection(DeviceSection):
    model: ModelName = "sunspec"
    phase: Phase | None = None
    peak_kw: float = Field(default=2, gt=0, le=100)
    constant_w: float | None = Field(default=None, ge=0, le=100_000)
    rated_w: float | None = Field(default=None, gt=0, le=100_000)
    hybrid: bool | None = None

    def spec(self, rng: Random) -> ArraySpec:
        peak_w = self.peak_kw * WH_PER_KWH
        if self.constant_w is not None:
            return ArraySpec((min(self.constant_w, peak_w),) * MINUTES_PER_DAY, peak_w, self.phase)
        return ArraySpec(
            tuple(self.peak_kw * w for w in generate_pv_w_per_kwp(rng)), peak_w, self.phase
        )


class PvSection(ArraySection):
    port: Port = 5021


class TankSection(DeviceSection):
    model: ModelName = "mypv-ac-thor"
    volume_l: float = Field(default=TankSpec.volume_l, ge=1, le=10_000)
    heater_w: float = Field(default=TankSpec.heater_w, ge=100, le=6000)
    start_c: float = Field(default=TankSpec.start_c, ge=0, le=100)
    thermostat_c: float = Field(default=TankSpec.thermostat_c, ge=5, le=95)
    timeout_s: int = Field(default=MOST_TIMEOUT_S, ge=LEAST_TIMEOUT_S, le=MOST_TIMEOUT_S)
    daily_use_kwh: float = Field(default=4, ge=0, le=200)
    backup_c: float | None = Field(default=None, ge=5, le=90)
    relay: RelayNumber | None = None
    layers: int = Field(default=TankSpec.layers, ge=1, le=50)
    sensor_height: Height = TankSpec.sensor_height
    element_height: Height = TankSpec.element_height
    thermostat_height: Height | None = None
    hysteresis_k: float = Field(default=TankSpec.hysteresis_k, ge=0.1, le=20)
    comfort_c: float = Field(default=TankSpec.comfort_c, ge=20, le=70)
    phase: Phase | None = None

    @model_validator(mode="after")
    def _has_one_switch(self) -> Self:
        if self.relay and (given := self.model_fields_set & DeviceSection.model_fields.keys()):
            raise ValueError(
                f"a tank on a relay has no device of its own; put {min(given)} under [relay]"
            )
        if self.layers == 1 and (given := {k for k in self.model_fields_set if "_height" in k}):
            raise ValueError(f"{min(given)} means nothing in a mixed tank; add layers = 12")
        return self

    def spec(self, rng: Random) -> TankSpec:
        draws = generate_draws(rng)
        scale = self.daily_use_kwh * WH_PER_KWH / sum(draw.energy_wh for draw in draws)
        return TankSpec(
            volume_l=self.volume_l,
            heater_w=self.heater_w,
            start_c=self.start_c,
            thermostat_c=self.thermostat_c,
            timeout_s=self.timeout_s,
            draws=tuple(replace(draw, energy_wh=draw.energy_wh * scale) for draw in draws),
            relay=self.relay,
            backup_c=self.backup_c,
            layers=self.layers,
            sensor_height=self.sensor_height,
            element_height=self.element_height,
            thermostat_height=self.thermostat_height,
            hysteresis_k=self.hysteresis_k,
            comfort_c=self.comfort_c,
            phase=self.phase,
        )


class FirstTankSection(TankSection):
    port: Port = 5022


class CarSection(DeviceSection):
    """With no `arrives`, the car is plugged in from the start and stays.

    `phases` and `need_kwh` are what a gateway is told. The car may use fewer, and be full sooner.
    """

    model: ModelName = "keba-p30"
    phases: Literal[1, 3] = 3
    most_a: float = Field(CarSpec.most_a, ge=6, le=32)
    need_kwh: float = Field(10, ge=0, le=500)
    arrives: LocalTime | None = None
    leaves: LocalTime = time(7)
    uses_phases: Literal[1, 2, 3] = 3
    phase: Phase = 1
    full_after_kwh: float | None = Field(None, ge=0, le=500)
    taper_kwh: float = Field(0, ge=0, le=500)
    sleeps_s: float = Field(0, ge=0)
    gives_up_after: int | None = Field(None, ge=1)
    safe_a: float | None = Field(None, ge=0, le=32)
    validity_s: float | None = Field(None, ge=1, le=3600)

    def spec(self, now: float, zone: ZoneInfo) -> CarSpec:
        return CarSpec(
            min(self.phases, self.uses_phases),
            self.most_a,
            self._visits(now, zone),
            self.taper_kwh * WH_PER_KWH,
            self.gives_up_after,
            self.phase,
        )

    def _visits(self, now: float, zone: ZoneInfo) -> tuple[Visit, ...]:
        room_kwh = self.need_kwh if self.full_after_kwh is None else self.full_after_kwh
        room_wh = room_kwh * WH_PER_KWH
        if self.arrives is None:
            return (Visit(now, float("inf"), room_wh, self.sleeps_s),)
        today = datetime.fromtimestamp(now, zone).date()
        visits: list[Visit] = []
        for day in (today + timedelta(days) for days in range(-1, _VISIT_DAYS)):
            last_day = day + timedelta(self.leaves <= self.arrives)
            arrives = datetime.combine(day, self.arrives, zone).timestamp()
            leaves = datetime.combine(last_day, self.leaves, zone).timestamp()
            # The hour that a clock change skips can turn a short stay inside out.
            if arrives < leaves and (not visits or visits[-1].leaves <= arrives):
                visits.append(Visit(arrives, leaves, room_wh, self.sleeps_s))
        return tuple(visits)


class BatterySection(Section):
    capacity_kwh: float = Field(10, gt=0, le=1000)
    power_w: float = Field(BatterySpec.power_w, gt=0, le=60_000)
    efficiency: float = Field(BatterySpec.efficiency, ge=0.5, le=1)
    start_pct: float = Field(BatterySpec.start_pct, ge=0, le=100)
    least_pct: float = Field(BatterySpec.least_pct, ge=0, le=100)
    taper_pct: float = Field(BatterySpec.taper_pct, ge=0, le=100)
    phase: Phase | None = None

    def spec(self) -> BatterySpec:
        capacity_wh = self.capacity_kwh * WH_PER_KWH
        return BatterySpec(capacity_wh, **self.model_dump(exclude={"capacity_kwh"}))


class PlainLoadSection(Section):
    power_w: float = Field(gt=0, le=100_000)
    relay: RelayNumber
    phase: Phase | None = None

    def spec(self) -> PlainLoadSpec:
        return PlainLoadSpec(self.power_w, self.relay, self.phase)
