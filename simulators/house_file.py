"""The TOML file that describes one simulated house."""

from dataclasses import replace
from random import Random
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from gridpact.settings import Section, Zone
from gridpact.units import WH_PER_KWH
from simulators.devices import Ports
from simulators.devices.mypv import LEAST_TIMEOUT_S, MOST_TIMEOUT_S
from simulators.generated import generate_draws, generate_load_w, generate_pv_w_per_kwp
from simulators.physics import MINUTES_PER_DAY, HouseSpec, TankSpec

Port = Annotated[int, Field(ge=0, le=65535)]


class MeterSection(Section):
    port: Port = 5020


class LoadSection(Section):
    constant_w: float | None = Field(default=None, ge=0, le=100_000)

    def power_w(self, rng: Random) -> tuple[float, ...]:
        if self.constant_w is None:
            return generate_load_w(rng)
        return (self.constant_w,) * MINUTES_PER_DAY


class PvSection(Section):
    port: Port = 5021
    peak_kw: float = Field(default=2, gt=0, le=100)

    def power_w(self, rng: Random) -> tuple[float, ...]:
        return tuple(self.peak_kw * w_per_kwp for w_per_kwp in generate_pv_w_per_kwp(rng))


class TankSection(Section):
    port: Port = 5022
    volume_l: float = Field(default=TankSpec.volume_l, ge=1, le=10_000)
    heater_w: float = Field(default=TankSpec.heater_w, ge=100, le=6000)
    start_c: float = Field(default=TankSpec.start_c, ge=0, le=100)
    thermostat_c: float = Field(default=TankSpec.thermostat_c, ge=5, le=95)
    timeout_s: int = Field(default=MOST_TIMEOUT_S, ge=LEAST_TIMEOUT_S, le=MOST_TIMEOUT_S)
    daily_use_kwh: float = Field(default=4, ge=0, le=200)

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
        )


class HouseFile(Section):
    seed: int = 1
    timezone: Zone = ZoneInfo("UTC")
    meter: MeterSection = MeterSection()
    load: LoadSection = LoadSection()
    pv: PvSection | None = None
    tank: TankSection | None = None

    @model_validator(mode="after")
    def _check_ports_differ(self) -> Self:
        owners: dict[int, str] = {}
        for name, section in (("meter", self.meter), ("pv", self.pv), ("tank", self.tank)):
            if section and section.port and owners.setdefault(section.port, name) != name:
                raise ValueError(
                    f"{owners[section.port]}.port and {name}.port are both {section.port};"
                    " each device needs its own"
                )
        return self

    def ports(self) -> Ports:
        return Ports(
            meter=self.meter.port,
            inverter=self.pv.port if self.pv else 0,
            heater=self.tank.port if self.tank else 0,
        )

    def spec(self) -> HouseSpec:
        # Each part has its own generator, so that changing one leaves the others as they were.
        return HouseSpec(
            load_w=self.load.power_w(Random(f"load {self.seed}")),
            pv_w=self.pv.power_w(Random(f"pv {self.seed}")) if self.pv else None,
            tank=self.tank.spec(Random(f"tank {self.seed}")) if self.tank else None,
            zone=self.timezone,
        )


DEFAULT_HOUSE = HouseFile(pv=PvSection(), tank=TankSection())
