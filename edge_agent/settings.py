"""The gateway's settings file. Prices are per kWh."""

from datetime import time
from functools import partial
from pathlib import Path
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator, model_validator

from edge_agent.devices.endpoint import Endpoint, parse_endpoint
from edge_agent.devices.profile import Profile, find_profile
from gridpact.settings import Address, LocalTime, Name, Section, SettingsPath, Zone
from gridpact.settings.fields import check_distinct


class DeviceSettings(Section):
    """`unit` and `timeout_s` default to the profile's."""

    url: Annotated[Endpoint, PlainValidator(parse_endpoint)]
    profile: Profile
    unit: int | None = Field(None, ge=0, le=255)
    timeout_s: float | None = Field(None, gt=0, le=120)


class MeterSettings(DeviceSettings):
    profile: Annotated[Profile, PlainValidator(partial(find_profile, role="meter"))]
    inverted: bool = False


class InverterSettings(DeviceSettings):
    profile: Annotated[Profile, PlainValidator(partial(find_profile, role="inverter"))]
    peak_kw: float = Field(gt=0, le=1000)


class TankSettings(DeviceSettings):
    profile: Annotated[Profile, PlainValidator(partial(find_profile, role="heater"))]
    name: Name = "tank"
    volume_l: float = Field(ge=1, le=10_000)
    heater_kw: float = Field(ge=0.1, le=30)
    floor_c: float = Field(40, ge=5)
    target_c: float = 55
    top_c: float = Field(70, le=90)
    ready_by: list[LocalTime] = Field([time(6, 30)], min_length=1)
    daily_use_kwh: float = Field(5, ge=0, le=200)
    low_price_per_kwh: float = 0.05
    high_price_per_kwh: float = 0.15

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not self.floor_c < self.target_c <= self.top_c:
            given = f"{self.floor_c:g}, {self.target_c:g} and {self.top_c:g}"
            raise ValueError(
                f"floor_c, target_c and top_c must rise in that order, but are {given}"
            )
        if self.low_price_per_kwh > self.high_price_per_kwh:
            raise ValueError("low_price_per_kwh must not be above high_price_per_kwh")
        return self


class Location(Section):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)


class RiskSettings(Section):
    """The defaults are those of the paper's case B."""

    price_aversion: float = Field(1, ge=0, le=1000)
    demand_aversion: float = Field(10, ge=0, le=1000)
    exponent: float = Field(1.2, ge=1, le=4)


class GatewaySettings(Section):
    home: Name
    coordinator: Address
    timezone: Zone = ZoneInfo("UTC")
    store: SettingsPath = Path("gateway.db")
    period_s: float = Field(5, ge=0.1, le=300)
    location: Location | None = None
    meter: MeterSettings
    inverters: list[InverterSettings] = Field(default_factory=list)
    tanks: list[TankSettings] = Field(default_factory=list)
    risk: RiskSettings = RiskSettings()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        check_distinct(tank.name for tank in self.tanks)
        if self.inverters and not self.location:
            raise ValueError("forecasting PV needs a [location] with latitude and longitude")
        heaters = [(tank.url, tank.unit or tank.profile.unit) for tank in self.tanks]
        if len(set(heaters)) < len(heaters):
            raise ValueError("two tanks have the same url and unit; each needs its own heater")
        return self
