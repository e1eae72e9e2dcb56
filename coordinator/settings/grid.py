"""The `[grid]` table of the coordinator's settings. Prices are per kWh."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, PlainValidator, ValidationInfo

from coordinator.segments.file import MOST_KW
from coordinator.segments.tree import Tree
from coordinator.settings.prices import PriceSettings
from gridpact.settings import Section, SettingsPath
from gridpact.settings.fields import beside_settings_file
from gridpact.timeseries.prices.values import DEAREST_PER_KWH

GRID = "grid"
"""The name under which the grid trades."""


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
