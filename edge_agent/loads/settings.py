"""The settings of flexible loads. Prices are per kWh."""

from datetime import time
from typing import Literal, Self

from pydantic import Field, model_validator

from edge_agent.devices import settings as devices
from edge_agent.devices.settings import (
    ChargerSettings,
    RelaySettings,
    SwitchableSettings,
    ThermometerSettings,
)
from gridpact.settings import LocalTime, Name, Section

# How far past its floor, or past the temperature of disinfection, water is heated.
MARGIN_K = 2


class _AnyLoadSettings(Section):
    name: Name
    phases: Literal[1, 3] = 1
    allow_without_timer: bool = False


class LoadSettings(_AnyLoadSettings):
    """Of a load with a deadline. The two prices are the ends of its ramp."""

    bidding: Literal["look-ahead", "ramp"] = "look-ahead"
    low_price_per_kwh: float = 0.05
    high_price_per_kwh: float = 0.15
    min_on_s: float = Field(300, ge=0, le=7200)
    min_off_s: float = Field(300, ge=0, le=7200)

    @property
    def looks_ahead(self) -> bool:
        return self.bidding == "look-ahead"

    @model_validator(mode="after")
    def _prices_rise(self) -> Self:
        if self.low_price_per_kwh > self.high_price_per_kwh:
            raise ValueError("low_price_per_kwh must not be above high_price_per_kwh")
        return self


class TankSettings(LoadSettings, SwitchableSettings):
    name: Name = "tank"
    thermometer: ThermometerSettings | None = None
    volume_l: float = Field(ge=1, le=10_000)
    heater_kw: float = Field(ge=0.1, le=30)
    controller_kw: float | None = Field(None, ge=0.1, le=30)
    floor_c: float = Field(40, ge=5)
    target_c: float = 55
    top_c: float = Field(70, le=90)
    ready_by: list[LocalTime] = Field([time(6, 30)], min_length=1)
    daily_use_kwh: float = Field(5, ge=0, le=200)
    disinfect_every_days: int = Field(7, ge=0, le=60)
    disinfect_c: float = Field(60, ge=50)
    disinfect_minutes: float = Field(30, ge=1, le=600)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not self.floor_c < self.target_c <= self.top_c:
            given = f"{self.floor_c:g}, {self.target_c:g} and {self.top_c:g}"
            raise ValueError(
                f"floor_c, target_c and top_c must rise in that order, but are {given}"
            )
        if self.disinfect_every_days and self.top_c < self.disinfect_c + MARGIN_K:
            raise ValueError(
                f"top_c must be at least {self.disinfect_c + MARGIN_K:g} for disinfection;"
                " if the tank disinfects itself, set disinfect_every_days = 0"
            )
        if self.is_on_relay and not self.thermometer:
            raise ValueError("a tank on a relay needs a thermometer = { url = ..., profile = ... }")
        return self

    @property
    def is_on_relay(self) -> bool:
        return self.role == "relay"


class CarSettings(LoadSettings, ChargerSettings):
    name: Name = "car"
    most_a: float = Field(16, ge=6, le=63)
    need_kwh: float = Field(gt=0, le=300)
    ready_by: list[LocalTime] = Field([time(7)], min_length=1)


class ApplianceSettings(LoadSettings, RelaySettings):
    power_kw: float = Field(ge=0.01, le=30)
    need_kwh: float = Field(gt=0, le=720)
    not_before: LocalTime = time(0)
    ready_by: LocalTime = time(0)

    @model_validator(mode="after")
    def _fits_the_window(self) -> Self:
        opens, closes = (each.hour + each.minute / 60 for each in (self.not_before, self.ready_by))
        hours = (closes - opens) % 24 or 24
        if self.need_kwh > self.power_kw * hours + 1e-9:
            raise ValueError(
                f"{self.need_kwh:g} kWh at {self.power_kw:g} kW does not fit into the {hours:g}"
                " hours from not_before to ready_by"
            )
        return self


class BatterySettings(_AnyLoadSettings, devices.BatterySettings):
    name: Name = "battery"
    capacity_kwh: float = Field(gt=0, le=1000)
    power_kw: float = Field(gt=0, le=100)
    efficiency_pct: float = Field(90, ge=50, le=100)
    """There and back."""
    reserve_pct: float = Field(10, ge=0, le=90)
    wear_per_kwh: float = Field(0.03, ge=0)
