"""The `[settlement]` section of the coordinator's settings."""

from pydantic import Field

from gridpact.settings import Section

_DEAREST = 100_000
_USUAL_SPREAD = 0.005
_UNLIMITED_PCT = 1e6


class SettlementSettings(Section):
    spread_per_kwh: float = Field(_USUAL_SPREAD, ge=0, le=_DEAREST)
    most_markup_pct: float = Field(0.8, ge=0, le=_UNLIMITED_PCT)
    scarcity_price_per_kwh: float | None = Field(None, ge=0, le=_DEAREST)
    fallback_price_per_kwh: float | None = Field(None, ge=-_DEAREST, le=_DEAREST)
    return_scarcity: bool = True
    losses_warning_pct: float = Field(5, ge=0, le=100)

    @property
    def most_markup(self) -> float:
        """An operator who raised the spread, and set no limit, means it to be charged in full."""
        is_raised = self.spread_per_kwh > _USUAL_SPREAD
        is_lifted = is_raised and "most_markup_pct" not in self.model_fields_set
        return (_UNLIMITED_PCT if is_lifted else self.most_markup_pct) / 100
