"""A scenario file: a house file, with a market, the gateway's own settings and the checks."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from coordinator.settings import MarketSettings
from gridpact.errors import InputError
from gridpact.settings import Name, Section, load_settings
from gridpact.settings.fields import check_distinct
from gridpact.units import DAY_S
from simulators.devices.house_file import HouseFile
from simulators.devices.sections import Port
from simulators.hil.checks import Check

_SHIPPED = Path(__file__).with_name("scenarios")

_Scalar = bool | int | float | str
_Keys = dict[str, _Scalar | list[_Scalar]]


class _PriceSection(Section):
    """The generator's cost in the intervals that start from `at_s` on."""

    at_s: float = Field(0, ge=0)
    per_kwh: float = Field(ge=-100_000, le=100_000)


class _OutageSection(Section):
    at_s: float = Field(ge=0)
    for_s: float = Field(gt=0)


class Scenario(HouseFile):
    """`gateway` adds keys to the gateway's settings. A table there goes into each of that kind."""

    duration_s: float = Field(ge=1, le=DAY_S)
    home: Name = "bench"
    coordinator_port: Port = 0
    controls_battery: bool = False
    market: MarketSettings = MarketSettings(
        interval_s=6, gate_lead_s=3, answer_timeout_s=2.5, forward_intervals=0, trade_wh=1
    )
    gateway: dict[str, _Scalar | _Keys] = Field({})
    prices: list[_PriceSection] = Field([])
    outages: list[_OutageSection] = Field([])
    checks: list[Check] = Field(min_length=1)

    @model_validator(mode="after")
    def _fits_in_its_time(self) -> Self:
        check_distinct(check.name for check in self.checks)
        for check in self.checks:
            if not check.from_s < (check.to_s or self.duration_s) <= self.duration_s:
                raise ValueError(
                    f'"{check.name}" must run forwards and end within duration_s'
                    f" ({self.duration_s:g})"
                )
        return self

    @model_validator(mode="after")
    def _has_what_it_measures(self) -> Self:
        """A part that is not there draws nothing, so it would pass any upper bound."""
        parts = {
            "heater": self.all_tanks,
            "car": self.cars,
            "plain_load": self.plain_loads,
            "pv": self.all_arrays,
            "battery": self.battery,
        }
        for check in self.checks:
            if check.flow in parts and not parts[check.flow]:
                raise ValueError(f'"{check.name}" measures {check.flow}, but the house has none')
            if check.kind == "over_fuse_s" and not self.fuse_a:
                raise ValueError(f'"{check.name}" measures the main fuse, but there is no fuse_a')
        if self.controls_battery and not (self.battery and self.all_arrays):
            raise ValueError("controls_battery needs a [battery], and an inverter to command it")
        return self

    def price_per_kwh(self, at_s: float) -> float:
        begun = [price for price in self.prices if price.at_s <= at_s]
        if not begun:
            return self.market.first_price_per_kwh
        return max(begun, key=lambda price: price.at_s).per_kwh


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def load_scenario(name_or_path: str) -> Scenario:
    names, path = shipped_names(), Path(name_or_path)
    if name_or_path in names:
        path = _SHIPPED / f"{name_or_path}.toml"
    elif not path.suffix and not path.exists():
        raise InputError.at(path, f"is neither a file nor one of {', '.join(names)}")
    return load_settings(path, Scenario)
