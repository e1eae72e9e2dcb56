"""The coordinator's settings file. Prices are per kWh."""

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

from coordinator.ledger.location import (
    DEFAULT_AREA,
    Location,
    PostgresArea,
    check_area,
    is_meant_as_url,
)
from coordinator.settings.billing import BillingSettings, KeepingSettings
from coordinator.settings.grid import GRID, GridSettings
from coordinator.settings.market import GeneratorSettings, MarketSettings, SupplierSettings
from coordinator.settings.settlement import SettlementSettings
from gridpact.settings import Address, Section, SettingsPath, Zone
from gridpact.settings.fields import beside_settings_file, check_distinct, split_address
from gridpact.units import nano_per_wh
from gridpact.web.settings import PageSettings

__all__ = ["CoordinatorSettings", "GeneratorSettings", "MarketSettings", "SupplierSettings"]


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
    supplier: SupplierSettings = SupplierSettings()
    market: MarketSettings = MarketSettings()
    settlement: SettlementSettings = SettlementSettings()
    billing: BillingSettings = Field(default_factory=dict, validate_default=True)
    keeping: KeepingSettings = Field(default_factory=dict, validate_default=True)
    generators: list[GeneratorSettings] = Field(default_factory=list)
    grid: GridSettings | None = None
    page: OperatorPageSettings = OperatorPageSettings()

    @field_validator("market", mode="before")
    @classmethod
    def _has_a_tick_that_suits_the_fee(cls, given: object, info: ValidationInfo) -> object:
        fee_per_kwh = info.data.get("supplier", SupplierSettings()).fee_per_kwh
        return MarketSettings.with_default_prices(given, fee_per_kwh)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not (self.grid or self.generators):
            raise ValueError("needs a [grid] table, or at least one of [[generators]]")
        check_distinct(self.hosted_names)
        if self.grid:
            self.grid.prices.check_currency(self.market.currency)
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
