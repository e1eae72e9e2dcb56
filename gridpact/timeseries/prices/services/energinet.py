"""Energinet's Energi Data Service. Saved replies of its retired `Elspotprices` are read too."""

import json
from datetime import UTC, datetime
from typing import Any

from pydantic import AliasChoices, BaseModel, Field

from gridpact.timeseries.prices.days import ONE_DAY
from gridpact.timeseries.prices.quotes import Quote
from gridpact.timeseries.prices.services.service import Order, Page, Query, Service

_ZONES = {zone: zone for zone in ("DK1", "DK2", "NO2", "SE3", "SE4")} | {"DE-LU": "DE"}


class _Record(BaseModel):
    start: datetime = Field(validation_alias=AliasChoices("TimeUTC", "HourUTC"))
    area: str | None = Field(None, validation_alias="PriceArea")
    eur: float | None = Field(
        None, validation_alias=AliasChoices("DayAheadPriceEUR", "SpotPriceEUR")
    )
    dkk: float | None = Field(
        None, validation_alias=AliasChoices("DayAheadPriceDKK", "SpotPriceDKK")
    )


class _Reply(BaseModel):
    total: int = 0
    records: list[_Record] = Field(fail_fast=True)


class Energinet(Service):
    name = "energinet"
    title = "Energinet"
    base_url = "https://api.energidataservice.dk"
    path = "/dataset/DayAheadPrices"
    zones = _ZONES
    currencies = ("EUR", "DKK")
    csv_heading = "(spot|day ?ahead) ?price (eur|dkk)"

    def query(self, order: Order) -> Query:
        # It takes Danish time, which is the auction's.
        return {
            "start": f"{order.first}T00:00",
            "end": f"{order.last + ONE_DAY}T00:00",
            "filter": json.dumps({"PriceArea": [order.zone]}, separators=(",", ":")),
            "sort": "TimeUTC asc",
            "offset": order.offset,
            "limit": 0,
        }

    def sent(self, document: object) -> bool:
        return isinstance(document, dict) and "records" in document

    def read(self, document: Any) -> Page:
        reply, quotes = _Reply.model_validate(document), []
        for record in reply.records:
            start = round(record.start.replace(tzinfo=record.start.tzinfo or UTC).timestamp())
            for field in sorted(record.model_fields_set & {"eur", "dkk"}):
                quotes.append(
                    Quote(start, None, getattr(record, field), field.upper(), record.area)
                )
        return Page(quotes, len(reply.records), reply.total)
