"""The `[[tanks]]` table."""

from datetime import time
from typing import Self

from pydantic import Field, model_validator

from edge_agent.devices.settings import SwitchableSettings, ThermometerSettings
from edge_agent.loads.settings import DeadlineSettings
from gridpact.names import DisplayName
from gridpact.settings import LocalTime

# How far past its floor, or past the temperature of disinfection, water is heated.
MARGIN_K = 2


class TankSettings(DeadlineSettings, SwitchableSettings):
    name: DisplayName = "tank"
    thermometer: ThermometerSettings | None = None
    volume_l: float = Field(ge=1, le=10_000)
    heater_kw: float = Field(ge=0.1, le=30)
    controller_kw: float | None = Field(None, ge=0.1, le=30)
    sensor_height: float | None = Field(None, gt=0, le=1)
    """As a share of the tank's. Without it, the reading is taken for the mean of the water."""
    element_height: float = Field(0, ge=0, le=0.8)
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
        if self.sensor_height is not None and self.sensor_height < self.element_height:
            raise ValueError(
                "sensor_height is below element_height, and the water there is never heated;"
                " move the sensor up"
            )
        if self.is_on_relay and not self.thermometer:
            raise ValueError("a tank on a relay needs a thermometer = { url = ..., profile = ... }")
        return self

    @property
    def is_on_relay(self) -> bool:
        return self.role == "relay"
