"""The coordinator's settings file. Prices are per kWh."""

import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, ClassVar, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from coordinator.clearing.ladder import DEFAULT_RUNGS
from coordinator.clearing.methods import Method
from coordinator.grid.settings import GRID, GridSettings
from coordinator.ledger.location import (
    DEFAULT_AREA,
    Location,
    PostgresArea,
    check_area,
    is_meant_as_url,
)
from coordinator.settlement.settings import SettlementSettings
from gridpact.intervals import is_interval_length
from gridpact.market.terms import Terms
from gridpact.settings import Address, Name, Section, SettingsPath, Zone
from gridpact.settings.fields import beside_settings_file, check_distinct, split_address
from gridpact.units import DAY_S, kwh, nano_per_wh
from gridpact.web.settings import PageSettings

# A day of quarter hours. Shorter intervals are for tests, which want a short horizon.
_MOST_FORWARD_INTERVALS = 96
# Room for any currency, while every price still fits the wire and the ledger.
_DEAREST = 100_000


class MarketSettings(Section):
    currency: str = "EUR"
    interval_s: int = 3600
    gate_lead_s: float = Field(300, gt=0)
    answer_timeout_s: float = Field(20, gt=0)
    forward_intervals: int | None = Field(None, ge=0, le=_MOST_FORWARD_INTERVALS)
    method: Method = Field(Method.LADDER, strict=False)
    rungs: int = Field(DEFAULT_RUNGS, ge=2, le=64)
    trade_wh: int = Field(10, ge=1, le=1000)
    tick_per_kwh: float = Field(0.0001, gt=0, le=1000)
    price_floor_per_kwh: float = Field(-0.5, ge=-_DEAREST, le=_DEAREST)
    price_cap_per_kwh: float = Field(2.0, ge=-_DEAREST, le=_DEAREST)
    first_price_per_kwh: float = Field(0.1, ge=-_DEAREST, le=_DEAREST)
    home_limit_kw: float = Field(25, gt=0, le=1000)
    absent_home_kw: float = Field(0.4, ge=0, le=1000)

    @field_validator("currency")
    @classmethod
    def _is_a_code(cls, currency: str) -> str:
        if not re.fullmatch("[A-Z]{3}", currency):
            raise ValueError(f"should be three capital letters, as EUR is, but is {currency!r}")
        return currency

    @field_validator("interval_s")
    @classmethod
    def _tiles_the_hour(cls, interval_s: int) -> int:
        if not is_interval_length(interval_s):
            raise ValueError(f"must divide an hour, as 900, 1800 and 3600 do, but is {interval_s}")
        return interval_s

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.gate_lead_s >= self.interval_s:
            raise ValueError(f"gate_lead_s ({self.gate_lead_s:g}) must be below interval_s")
        if self.answer_timeout_s >= self.gate_lead_s:
            timeout = f"{self.answer_timeout_s:g}"
            raise ValueError(f"answer_timeout_s ({timeout}) must be below gate_lead_s")
        first_price = self.terms.ticks(self.first_price_per_kwh)
        if self.terms.clamped(first_price) != first_price:
            raise ValueError("first_price_per_kwh must lie between the price floor and the cap")
        return self

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(
            trade_kwh=kwh(self.trade_wh),
            tick_per_kwh=self.tick_per_kwh,
            floor_per_kwh=self.price_floor_per_kwh,
            cap_per_kwh=self.price_cap_per_kwh,
        )

    @property
    def horizon(self) -> int:
        """How many intervals, from the coming one on, have had a forward market after a gate."""
        if self.forward_intervals is not None:
            return self.forward_intervals
        return min(DAY_S // self.interval_s, _MOST_FORWARD_INTERVALS)


class SupplierSettings(Section):
    name: Name = "supplier"
    fee_per_kwh: float = Field(0.01, ge=0, le=_DEAREST)


class GeneratorSettings(Section):
    """An hour at x kW costs `linear_cost * x + quadratic_cost * x**2`."""

    name: Name
    capacity_kw: float = Field(gt=0, le=1e6)
    linear_cost: float = Field(ge=-_DEAREST, le=_DEAREST)
    quadratic_cost: float = Field(0, ge=0, le=_DEAREST)


class OperatorPageSettings(PageSettings):
    listen: Address = "127.0.0.1:7421"


def _locate(given: object, info: ValidationInfo) -> Location:
    area = info.data.get("area", DEFAULT_AREA)
    if isinstance(given, PostgresArea):
        return given
    if not isinstance(given, str | Path) or not str(given).strip():
        raise ValueError("should be a file's path or a postgresql:// URL, in quotes")
    if isinstance(given, str) and is_meant_as_url(given):
        return PostgresArea(given.strip(), area)
    if area != DEFAULT_AREA:
        raise ValueError("is a file, which holds one area; take `area` out, or use PostgreSQL")
    return beside_settings_file(Path(given), info)


class CoordinatorSettings(Section):
    made_by: ClassVar[str] = "gridpact-coordinator init"

    # The ledger's URL may hold a password.
    model_config = ConfigDict(hide_input_in_errors=True)

    listen: Address = "127.0.0.1:7420"
    addresses: list[Address] = Field(default_factory=list, max_length=8)
    area: Annotated[str, AfterValidator(check_area)] = DEFAULT_AREA
    ledger: Annotated[Location, PlainValidator(_locate)] = Field(
        Path("ledger.db"), validate_default=True
    )
    takeover_s: float = Field(30, ge=1, le=3600)
    authority: SettingsPath = Path("authority.pem")
    timezone: Zone = ZoneInfo("UTC")
    market: MarketSettings = MarketSettings()
    supplier: SupplierSettings = SupplierSettings()
    settlement: SettlementSettings = SettlementSettings()
    generators: list[GeneratorSettings] = Field(default_factory=list)
    grid: GridSettings | None = None
    page: OperatorPageSettings = OperatorPageSettings()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not (self.grid or self.generators):
            raise ValueError("needs a [grid] table, or at least one of [[generators]]")
        check_distinct(self.hosted_names)
        if nano_per_wh(self.supplier.fee_per_kwh) % self.market.terms.tick_nano_per_wh:
            raise ValueError("supplier.fee_per_kwh must be a multiple of market.tick_per_kwh")
        return self

    @property
    def authority_path(self) -> Path:
        """Beside a ledger that is a file, unless the settings say where."""
        if "authority" in self.model_fields_set or not isinstance(self.ledger, Path):
            return self.authority
        return self.ledger.with_name(self.authority.name)

    @property
    def page_settings(self) -> PageSettings:
        """Where the market takes any free port, so does the page, unless the settings give one."""
        if "listen" in self.page.model_fields_set or split_address(self.listen)[1]:
            return self.page
        return self.page.model_copy(update={"listen": "127.0.0.1:0"})

    @property
    def hosted_names(self) -> list[str]:
        names = [self.supplier.name, *(generator.name for generator in self.generators)]
        return [*names, GRID] if self.grid else names
