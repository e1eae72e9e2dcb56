"""The `[grid]` table of the coordinator's settings. Prices are per kWh."""

from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, PlainValidator, ValidationInfo, field_validator, model_validator

from coordinator.segments.file import MOST_KW
from coordinator.segments.tree import Tree
from gridpact.settings import Section, SettingsPath
from gridpact.settings.fields import Zone, beside_settings_file
from gridpact.timeseries.hints import DateOrder
from gridpact.timeseries.prices import PriceHints, PriceUnit
from gridpact.timeseries.prices.values import DEAREST_PER_KWH

GRID = "grid"
"""The name under which the grid trades."""


class PriceSettings(Section):
    path: SettingsPath = Path("prices")
    url: str | None = Field(None, repr=False)
    poll_s: float | None = Field(None, gt=0)
    timeout_s: float = Field(30, gt=0, le=600)
    timezone: Zone | None = None
    unit: PriceUnit | None = None
    date_order: DateOrder | None = None
    area: str | None = None

    @field_validator("url")
    @classmethod
    def _is_a_web_address(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError("should start with https:// or http://, and name a host")
        return url

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.url and "path" in self.model_fields_set:
            raise ValueError("give either path or url, not both")
        return self

    @property
    def hints(self) -> PriceHints:
        return PriceHints(self.timezone, self.unit, self.date_order, self.area)

    @property
    def pause_s(self) -> float:
        return self.poll_s or (600 if self.url else 10)


def _locate_tree(given: object, info: ValidationInfo) -> Tree | Path:
    if isinstance(given, Tree):
        return given
    if not isinstance(given, str | Path) or not str(given).strip():
        raise ValueError('should be the path of a file of segments, such as "segments.toml"')
    return beside_settings_file(Path(given), info)


class GridSettings(Section):
    import_limit_kw: float = Field(gt=0, le=MOST_KW)
    export_limit_kw: float | None = Field(None, ge=0, le=MOST_KW)
    import_fee_per_kwh: float = Field(0, ge=0, le=DEAREST_PER_KWH)
    export_fee_per_kwh: float = Field(0, ge=0, le=DEAREST_PER_KWH)
    margin: float = Field(0.05, ge=0, le=0.5)
    peak_home_kw: float = Field(1.5, ge=0, le=1000)
    limits_file: SettingsPath = Path("grid-limits.toml")
    segments: Annotated[Tree | Path, PlainValidator(_locate_tree)] | None = None
    prices: PriceSettings = Field(default_factory=dict, validate_default=True)

    @property
    def limits_kw(self) -> tuple[float, float]:
        """For import and for export, which by default is the same."""
        export_kw = self.import_limit_kw if self.export_limit_kw is None else self.export_limit_kw
        return self.import_limit_kw, export_kw
