"""The `[settlement]` section of the coordinator's settings."""

from pydantic import Field

from gridpact.settings import Section

_DEAREST = 100_000


class SettlementSettings(Section):
    spread_per_kwh: float = Field(0.005, ge=0, le=_DEAREST)
    most_markup_pct: float = Field(0.8, ge=0, le=1e6)
    scarcity_price_per_kwh: float | None = Field(None, ge=0, le=_DEAREST)
    fallback_price_per_kwh: float | None = Field(None, ge=-_DEAREST, le=_DEAREST)
    return_scarcity: bool = True
    losses_warning_pct: float = Field(5, ge=0, le=100)
