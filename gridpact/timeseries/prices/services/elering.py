"""Elering, Estonia's system operator. Each reply has the Baltic states and Finland."""

from datetime import timedelta
from typing import Any

from pydantic import BaseModel

from gridpact.timeseries.prices.quotes import Quote
from gridpact.timeseries.prices.services.service import Order, Page, Query, Service

_ZONES = {zone: zone.lower() for zone in ("EE", "FI", "LT", "LV")}


class _Entry(BaseModel):
    timestamp: int
    price: float | None


class _Reply(BaseModel):
    success: bool = True
    data: dict[str, list[_Entry]]


class Elering(Service):
    name = "elering"
    title = "Elering"
    base_url = "https://dashboard.elering.ee"
    path = "/api/nps/price"
    zones = _ZONES
    csv_heading = "nps (eesti|soome|l.+ti|leedu)"

    def query(self, order: Order) -> Query:
        # Its end is included.
        start, end = order.start, order.end - timedelta(seconds=1)
        return {"start": f"{start:%Y-%m-%dT%H:%M:%S}Z", "end": f"{end:%Y-%m-%dT%H:%M:%S}Z"}

    def sent(self, document: object) -> bool:
        return isinstance(document, dict) and isinstance(document.get("data"), dict)

    def read(self, document: Any) -> Page:
        reply = _Reply.model_validate(document)
        if not reply.success:
            raise ValueError("says that the request failed")
        return Page(
            [
                Quote(entry.timestamp, None, entry.price, "EUR", area.upper())
                for area, entries in reply.data.items()
                for entry in entries
            ]
        )
