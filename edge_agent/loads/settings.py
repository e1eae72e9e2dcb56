"""The settings that kinds of load have in common. Prices are per kWh."""

from typing import Literal, Self

from pydantic import Field, model_validator

from edge_agent.devices.settings import DeviceSettings
from gridpact.names import DisplayName


class LoadSettings(DeviceSettings):
    name: DisplayName
    phases: Literal[1, 3] = 1
    allow_without_timer: bool = False


class DeadlineSettings(LoadSettings):
    """The two prices are the ends of its ramp."""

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
