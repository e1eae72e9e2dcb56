"""The `[grid.prices]` table: where day-ahead prices come from."""

from datetime import time
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, Strict, field_validator, model_validator

from gridpact.settings import Section, SettingsPath
from gridpact.settings.fields import (
    LocalTime,
    Zone,
    beside_settings_file,
    check_distinct,
    suggestion,
)
from gridpact.timeseries.hints import DateOrder
from gridpact.timeseries.prices import PriceHints, PriceUnit
from gridpact.timeseries.prices.services import SERVICES
from gridpact.timeseries.prices.services.service import Service
from gridpact.timeseries.prices.zones import ZONES, zone_code

TOKEN_VARIABLE = "GRIDPACT_PRICES_TOKEN"


def _check_web_address(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("should start with https:// or http://, and name a host")
    return url


def _service_name(text: str) -> str:
    """`ENTSO-E` and `Nord Pool` are taken too."""
    by_letters = {name.replace("-", ""): name for name in SERVICES}
    if name := by_letters.get("".join(filter(str.isalnum, text.lower()))):
        return name
    hint = suggestion(text, SERVICES) or f"; they are {', '.join(SERVICES)}"
    raise ValueError(f'"{text[:40]}" is not a known price service{hint}')


def parse_bidding_zone(text: str) -> str:
    if zone := zone_code(text):
        return zone
    of_country = [zone for zone in ZONES if zone[:2] == text[:2].upper()]
    raise ValueError(
        f'"{text[:40]}" is not a bidding zone, such as {", ".join(of_country or ZONES)}'
    )


def services_for(zone: str, currency: str) -> list[Service]:
    return [
        each for each in SERVICES.values() if zone in each.zones and currency in each.currencies
    ]


_WebAddress = Annotated[str, AfterValidator(_check_web_address)]
_ServiceName = Annotated[str, AfterValidator(_service_name)]


class PriceSettings(Section):
    service: list[_ServiceName] = Field(default_factory=list)
    zone: str | None = None
    token_file: Annotated[Path, Strict(False), AfterValidator(beside_settings_file)] | None = None
    base_url: dict[str, _WebAddress] = Field(default_factory=dict, repr=False)
    path: SettingsPath = Path("prices")
    url: _WebAddress | None = Field(None, repr=False)
    poll_s: float | None = Field(None, gt=0)
    timeout_s: float = Field(30, gt=0, le=600)
    past_days: int = Field(56, ge=0, le=400)
    late_after: LocalTime = time(15)
    timezone: Zone | None = None
    unit: PriceUnit | None = None
    date_order: DateOrder | None = None
    area: str | None = None

    @field_validator("service", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given

    @field_validator("base_url", mode="before")
    @classmethod
    def _one_or_by_name(cls, given: object) -> object:
        if isinstance(given, dict):
            return {_service_name(name): url for name, url in given.items()}
        if not isinstance(given, str):
            raise ValueError("should be a URL, or a table that gives one for a service's name")
        return dict.fromkeys(SERVICES, _check_web_address(given))

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [self.service, self.url, "path" in self.model_fields_set]
        if sum(map(bool, given)) > 1:
            raise ValueError("give only one of service, path and url")
        if self.zone and self.area:
            raise ValueError("give either zone or area; they mean the same")
        if not self.service:
            if self.base_url or self.token_file or (self.zone and not any(given)):
                raise ValueError(f"needs a service: one or several of {', '.join(SERVICES)}")
            return self
        check_distinct(self.service)
        if not (self.zone or self.area):
            raise ValueError('a service needs a zone, such as zone = "DE-LU"')
        for name in self.service:
            if self.bidding_zone not in (zones := SERVICES[name].zones):
                raise ValueError(f"{name} has no {self.bidding_zone}, only {', '.join(zones)}")
        return self

    def check_currency(self, currency: str) -> None:
        for name in self.service:
            if currency not in (offered := SERVICES[name].currencies):
                others = ", ".join(each.name for each in services_for(self.bidding_zone, currency))
                raise ValueError(
                    f"{name} gives prices only in {', '.join(offered)}, but market.currency is "
                    f"{currency}; change that, or use {others or 'files of prices'}"
                )

    @property
    def bidding_zone(self) -> str:
        return parse_bidding_zone(self.zone or self.area or "")

    def hints(self, currency: str) -> PriceHints:
        area = self.zone or self.area
        return PriceHints(self.timezone, self.unit, self.date_order, area, currency)

    def url_of(self, service: Service) -> str:
        """A base URL may end with the start of the service's own path, or with all of it."""
        usual = service.base_url.format(zone=service.zones[self.bidding_zone])
        parts = urlsplit(self.base_url.get(service.name, usual))
        base, path = parts.path.rstrip("/"), service.path
        ends = (index for index, mark in enumerate(f"{path}/") if mark == "/")
        shared = max(end for end in ends if base.endswith(path[:end]))
        return f"{parts.scheme}://{parts.netloc}{base}{path[shared:]}"

    @property
    def pause_s(self) -> float:
        return self.poll_s or (600 if self.url or self.service else 10)
