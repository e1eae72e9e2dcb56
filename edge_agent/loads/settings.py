"""The settings that kinds of load have in common. Prices are per kWh."""

from typing import Literal, Self

from pydantic import Field, model_validator

from edge_agent.devices.settings import DeviceSettings
from gridpact.currencies import price_scale
from gridpact.names import DisplayName


class LoadSettings(DeviceSettings):
    name: DisplayName
    phases: Literal[1, 3] = 1
    allow_without_timer: bool = False

    def price(self, key: str, currency: str) -> float:
        """A default is written for the euro. A price that was given holds as it is."""
        price: float = getattr(self, key)
        return price if key in self.model_fields_set else price * price_scale(currency)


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

    def ramp(self, currency: str) -> tuple[float, float]:
        low, high = (self.price(f"{end}_price_per_kwh", currency) for end in ("low", "high"))
        return low if low <= high else self.low_price_per_kwh, high

    @model_validator(mode="after")
    def _prices_rise(self) -> Self:
        if self.low_price_per_kwh > self.high_price_per_kwh:
            raise ValueError("low_price_per_kwh must not be above high_price_per_kwh; give both")
        return self
