"""The back end of Nord Pool's data portal, which gives one day at a time."""

from typing import Any

from pydantic import AliasChoices, AwareDatetime, BaseModel, Field

from gridpact.timeseries.prices.quotes import Quote
from gridpact.timeseries.prices.services.service import Order, Page, Query, Service
from gridpact.timeseries.prices.zones import ZONES

_ENTRIES = ("multiAreaEntries", "multiIndexEntries")
_COUNTRIES = ("AT", "BE", "BG", "DK", "EE", "FI", "FR", "LT", "LV", "NL", "NO", "PL", "SE")


class _Entry(BaseModel):
    start: AwareDatetime = Field(validation_alias="deliveryStart")
    end: AwareDatetime = Field(validation_alias="deliveryEnd")
    by_area: dict[str, float | None] = Field(validation_alias="entryPerArea")


class _State(BaseModel):
    state: str
    areas: list[str]


class _Reply(BaseModel):
    currency: str | None = Field(None, max_length=3)
    states: list[_State] | None = Field(None, validation_alias="areaStates")
    entries: list[_Entry] = Field(validation_alias=AliasChoices(*_ENTRIES), fail_fast=True)


class NordPool(Service):
    name = "nordpool"
    title = "Nord Pool"
    base_url = "https://dataportal-api.nordpoolgroup.com"
    path = "/api/DayAheadPrices"
    zones = {zone: zone for zone in ZONES if zone[:2] in _COUNTRIES} | {"DE-LU": "GER", "RO": "TEL"}
    currencies = ("EUR", "DKK", "NOK", "SEK", "PLN", "RON", "BGN")
    most_days = 1
    # It refuses days more than two months back.
    history_days = 56

    def query(self, order: Order) -> Query:
        return {
            "date": str(order.first),
            "market": "DayAhead",
            "deliveryArea": order.zone,
            "currency": order.currency,
        }

    def sent(self, document: object) -> bool:
        return isinstance(document, dict) and any(key in document for key in _ENTRIES)

    def read(self, document: Any) -> Page:
        reply = _Reply.model_validate(document)
        currency = reply.currency and reply.currency.upper()
        unsure = {
            area for each in reply.states or () if each.state != "Final" for area in each.areas
        }
        quotes = []
        for entry in reply.entries:
            start, end = round(entry.start.timestamp()), round(entry.end.timestamp())
            for area, price in entry.by_area.items():
                quotes.append(Quote(start, end, price, currency, area, area not in unsure))
        return Page(quotes)
