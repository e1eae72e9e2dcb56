"""The `[market]`, `[supplier]` and `[[generators]]` tables. Prices are per kWh."""

import re
from functools import cached_property
from typing import Self

from pydantic import Field, field_validator, model_validator

from coordinator.clearing.ladder import DEFAULT_RUNGS
from coordinator.clearing.methods import Method
from gridpact.currencies import price_scale
from gridpact.intervals import is_interval_length
from gridpact.market.terms import Terms
from gridpact.settings import Name, Section
from gridpact.units import DAY_S, kwh, nano_per_wh, per_kwh

# A day of quarter hours. Shorter intervals are for tests, which want a short horizon.
_MOST_FORWARD_INTERVALS = 96
# Room for any currency, while every price still fits the wire and the ledger.
_DEAREST = 100_000


_RANGE = ("price_floor_per_kwh", "first_price_per_kwh", "price_cap_per_kwh")


class MarketSettings(Section):
    """The default prices are those of a market in euros."""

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

    @model_validator(mode="before")
    @classmethod
    def _follows_the_currency(cls, given: object) -> object:
        return cls.with_default_prices(given)

    @classmethod
    def with_default_prices(cls, given: object, fee_per_kwh: float = 0) -> object:
        """A table with the prices that it leaves out. They never get in the way of given ones."""
        if not isinstance(given, dict) or (scale := price_scale(str(given.get("currency")))) == 1:
            return given
        stated = {key: given[key] for key in _RANGE if key in given}
        if not all(
            type(each) in (int, float) and abs(each) <= _DEAREST for each in stated.values()
        ):
            return given
        in_euros = {key: cls.model_fields[key].default for key in (*_RANGE, "tick_per_kwh")}
        prices = {key: in_euros[key] * scale for key in _RANGE} | stated
        floor, first, cap = map(prices.__getitem__, _RANGE)
        if not floor <= first <= cap:
            del prices["first_price_per_kwh"]
        tick = nano_per_wh(in_euros["tick_per_kwh"])
        exact = [nano_per_wh(price) for price in (fee_per_kwh, *stated.values())]
        while scale >= 10 and not any(price % (10 * tick) for price in exact):
            scale, tick = scale // 10, tick * 10
        return prices | {"tick_per_kwh": per_kwh(tick)} | given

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
