"""aWATTar, a retailer that passes on the German and Austrian prices by the hour."""

from typing import Any

from pydantic import BaseModel, Field

from gridpact.timeseries.prices.quotes import Quote
from gridpact.timeseries.prices.services.service import (
    Order,
    Page,
    Query,
    Service,
    currency_per_mwh,
)

_ZONES = {"DE-LU": "de", "AT": "at"}


class _Entry(BaseModel):
    start_timestamp: int
    end_timestamp: int
    marketprice: float | None
    unit: str


class _Reply(BaseModel):
    data: list[_Entry] = Field(fail_fast=True)
    url: str = ""


class Awattar(Service):
    name = "awattar"
    title = "aWATTar"
    base_url = "https://api.awattar.{zone}"
    path = "/v1/marketdata"
    zones = _ZONES
    # It allows 100 requests a day.
    least_pause_s = 900

    def query(self, order: Order) -> Query:
        start, end = (int(moment.timestamp()) * 1000 for moment in (order.start, order.end))
        return {"start": start, "end": end}

    def sent(self, document: object) -> bool:
        return isinstance(document, dict) and isinstance(document.get("data"), list)

    def read(self, document: Any) -> Page:
        reply = _Reply.model_validate(document)
        zone = next((zone for zone in _ZONES if reply.url.startswith(f"/{_ZONES[zone]}/")), None)
        quotes = []
        for entry in reply.data:
            start, end = map(_seconds, (entry.start_timestamp, entry.end_timestamp))
            quotes.append(Quote(start, end, entry.marketprice, currency_per_mwh(entry.unit), zone))
        return Page(quotes)


def _seconds(timestamp: int) -> int:
    """It sends milliseconds, which a script that saves them may have turned into seconds."""
    return timestamp // 1000 if timestamp > 1e11 else timestamp
