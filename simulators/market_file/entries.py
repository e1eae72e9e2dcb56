"""The objects of a market file, and the preferences that each kind of agent stands for."""

from abc import abstractmethod
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from gridpact.market import preferences
from gridpact.market.preferences import Preferences
from gridpact.settings import Section

_MOST_KWH = 1_000_000
_DEAREST = 100_000


def _check_id(text: str) -> str:
    if not (0 < len(text) <= 100 and text.isprintable()):
        raise ValueError(f"should be 1 to 100 printable characters, but is {text[:60]!r}")
    return text


Id = Annotated[str, AfterValidator(_check_id)]
Price = Annotated[float, Field(ge=-_DEAREST, le=_DEAREST)]
Cost = Annotated[float, Field(ge=0, le=_DEAREST)]
Kwh = Annotated[float, Field(ge=0, le=_MOST_KWH)]
NetKwh = Annotated[float, Field(ge=-_MOST_KWH, le=_MOST_KWH)]


class LinkEntry(Section):
    seller: Id
    buyer: Id
    max_kwh: Kwh


class SegmentEntry(Section):
    id: Id
    parent: Id
    import_limit_kwh: Kwh
    export_limit_kwh: Kwh
    fee_per_kwh: Cost = 0


class MarketEntry(Section):
    stage: Literal["real-time", "forward"]
    trade_kwh: float = Field(gt=0, le=_MOST_KWH)
    tick_per_kwh: float = Field(gt=0, le=_DEAREST)
    price_floor_per_kwh: Price
    price_cap_per_kwh: Price
    agents: list[dict[str, Any]] = Field(min_length=1)
    """Read one by one, since an agent's keys depend on its kind and on the stage."""
    links: list[LinkEntry]
    segments: list[SegmentEntry] = Field(default_factory=list)


class AgentEntry(Section):
    id: Id
    kind: str

    @abstractmethod
    def preferences(self, trade_kwh: float) -> Preferences: ...


class _RealTime(AgentEntry):
    forward_kwh: NetKwh = 0


class _Flexible(Section):
    kwh: Kwh
    value: Price


class _RealTimeProsumer(_RealTime):
    net_demand_kwh: NetKwh
    flexible: list[_Flexible] = Field([], max_length=100)
    spill_kwh: Kwh = 0

    def preferences(self, trade_kwh: float) -> Preferences:
        return preferences.RealTimeProsumer(
            net_demand_kwh=self.net_demand_kwh,
            flexible=tuple(preferences.Flexible(use.kwh, use.value) for use in self.flexible),
            spill_kwh=self.spill_kwh,
            held_kwh=self.forward_kwh,
        )


class _RealTimeSupplier(_RealTime):
    transaction_cost: Cost
    spill_kwh: Kwh = 0

    def preferences(self, trade_kwh: float) -> Preferences:
        return preferences.RealTimeSupplier(
            fee_per_kwh=self.transaction_cost, spill_kwh=self.spill_kwh, held_kwh=self.forward_kwh
        )


class _RealTimeGenerator(_RealTime):
    linear_cost: Price
    quadratic_cost: Cost
    capacity_kwh: Kwh

    def preferences(self, trade_kwh: float) -> Preferences:
        return preferences.RealTimeGenerator(
            linear_cost=self.linear_cost,
            quadratic_cost=self.quadratic_cost,
            capacity_kwh=self.capacity_kwh,
            held_kwh=self.forward_kwh,
        )


class _Grid(AgentEntry):
    import_price: Price
    export_price: Price
    import_limit_kwh: Kwh
    export_limit_kwh: Kwh

    @model_validator(mode="after")
    def _pays_no_more_than_it_asks(self) -> Self:
        if self.export_price > self.import_price:
            raise ValueError("export_price must not be above import_price")
        return self

    def preferences(self, trade_kwh: float) -> Preferences:
        return preferences.Grid(
            import_price=self.import_price,
            export_price=self.export_price,
            import_limit_kwh=self.import_limit_kwh,
            export_limit_kwh=self.export_limit_kwh,
            held_kwh=self.forward_kwh if isinstance(self, _RealTime) else 0,
        )


class _RealTimeGrid(_Grid, _RealTime):
    pass


class _ForwardGenerator(AgentEntry):
    expected_price: Price

    def preferences(self, trade_kwh: float) -> Preferences:
        return preferences.ForwardTrader(expected_price=self.expected_price)


class _ForwardProsumer(AgentEntry):
    expected_price: Price
    risk_premium: Cost = 0
    risk_exponent: float = Field(1, ge=1, le=3)

    def preferences(self, trade_kwh: float) -> Preferences:
        return preferences.ForwardProsumer(
            expected_price=self.expected_price,
            risk_premium=self.risk_premium,
            risk_exponent=self.risk_exponent,
            risk_unit_kwh=trade_kwh,
        )


class _ForwardSupplier(AgentEntry):
    expected_price: Price
    transaction_cost: Cost

    def preferences(self, trade_kwh: float) -> Preferences:
        return preferences.ForwardSupplier(
            expected_price=self.expected_price, fee_per_kwh=self.transaction_cost
        )


KINDS: dict[str, dict[str, type[AgentEntry]]] = {
    "real-time": {
        "prosumer": _RealTimeProsumer,
        "supplier": _RealTimeSupplier,
        "generator": _RealTimeGenerator,
        "grid": _RealTimeGrid,
    },
    "forward": {
        "prosumer": _ForwardProsumer,
        "supplier": _ForwardSupplier,
        "generator": _ForwardGenerator,
        "grid": _Grid,
    },
}
