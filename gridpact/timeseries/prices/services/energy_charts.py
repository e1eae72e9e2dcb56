"""Fraunhofer ISE's Energy-Charts. A reply does not say which zone it is for."""

from typing import Any

from pydantic import BaseModel, Field

from gridpact.timeseries.prices.days import ONE_DAY
from gridpact.timeseries.prices.quotes import Quote
from gridpact.timeseries.prices.services.service import (
    Order,
    Page,
    Query,
    Service,
    currency_per_mwh,
)
from gridpact.timeseries.prices.zones import ZONES

_ZONES = {zone: zone for zone in ZONES if zone != "IE"}


class _Reply(BaseModel):
    unix_seconds: list[int] = Field(fail_fast=True)
    price: list[float | None] = Field(fail_fast=True)
    unit: str


class EnergyCharts(Service):
    name = "energy-charts"
    title = "Energy-Charts"
    base_url = "https://api.energy-charts.info"
    path = "/price"
    zones = _ZONES
    empty_status = 404

    def query(self, order: Order) -> Query:
        # Its dates are local, and the auction's day reaches into two of them outside CET.
        first, last = order.first - ONE_DAY, order.last + ONE_DAY
        return {"bzn": order.zone, "start": str(first), "end": str(last)}

    def sent(self, document: object) -> bool:
        return isinstance(document, dict) and "unix_seconds" in document

    def read(self, document: Any) -> Page:
        reply = _Reply.model_validate(document)
        if len(reply.unix_seconds) != len(reply.price):
            raise ValueError(f"has {len(reply.unix_seconds)} times but {len(reply.price)} prices")
        currency = currency_per_mwh(reply.unit)
        entries = zip(reply.unix_seconds, reply.price, strict=True)
        return Page([Quote(start, None, price, currency) for start, price in entries])
