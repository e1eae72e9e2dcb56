"""Asks a price service, or the operator's own URL, for some days' prices."""

import asyncio
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, time
from pathlib import Path
from typing import Protocol
from urllib.parse import quote_plus, urlencode

from httpx import codes

from coordinator.grid.prices.download import Reply, download, public_name
from coordinator.settings.prices import TOKEN_VARIABLE, PriceSettings
from gridpact.clock import Clock
from gridpact.errors import InputError
from gridpact.textfiles import decode_text, read_text
from gridpact.timeseries.prices import NoPricesError, PriceFile, PriceHints, parse_prices
from gridpact.timeseries.prices.days import day_end, day_start
from gridpact.timeseries.prices.quotes import Quote, prices_of
from gridpact.timeseries.prices.replies import read_page
from gridpact.timeseries.prices.services import SERVICES
from gridpact.timeseries.prices.services.service import Order, Page, Service
from gridpact.timeseries.prices.zones import zone_code
from gridpact.units import HOUR_S

_MOST_PAGES = 10
_DATE = "{date}"


@dataclass(frozen=True, kw_only=True)
class Manners:
    """How much a source may be asked, and how often."""

    most_days: int
    history_days: int
    least_pause_s: float = 0
    recheck_s: float = 0
    """Between looks for corrections to the days around today."""
    tomorrow_from: time = time()


class Feed(Protocol):
    name: str
    label: str
    """Marks its prices in the ledger."""
    manners: Manners

    async def fetch(self, first: date, last: date) -> PriceFile | None:
        """None where it has no prices for those days."""


def feeds_of(settings: PriceSettings, currency: str, clock: Clock) -> list[Feed]:
    """In order of preference. There are none where prices come from files."""
    if settings.url:
        return [UrlFeed(settings.url, settings, currency, clock)]
    return [ServiceFeed(SERVICES[name], settings, currency, clock) for name in settings.service]


class UrlFeed:
    def __init__(self, url: str, settings: PriceSettings, currency: str, clock: Clock) -> None:
        self.name = self.label = public_name(url)
        self.manners = (
            Manners(most_days=1, history_days=settings.past_days)
            if _DATE in url
            else Manners(most_days=2, history_days=0)
        )
        self._url = url
        self._timeout_s = settings.timeout_s
        self._hints = settings.hints(currency)
        self._clock = clock

    async def fetch(self, first: date, last: date) -> PriceFile | None:
        url = self._url.replace(_DATE, str(first))
        reply = await download(self.name, url, self._timeout_s, self._clock.now())
        if reply.status != codes.NOT_FOUND and not codes.is_success(reply.status):
            raise _bad_status(self.name, reply)
        if reply.status == codes.NOT_FOUND or not reply.body:
            return None
        return await asyncio.to_thread(self._read, reply.body)

    def _read(self, body: bytes) -> PriceFile | None:
        try:
            return parse_prices(Path(self.name), decode_text(self.name, body), self._hints)
        except NoPricesError:
            return None


class ServiceFeed:
    def __init__(
        self, service: Service, settings: PriceSettings, currency: str, clock: Clock
    ) -> None:
        self._zone = zone = settings.bidding_zone
        self.name, self.label = service.name, f"{service.name} {zone}"
        self.manners = Manners(
            most_days=service.most_days,
            history_days=min(service.history_days, settings.past_days),
            least_pause_s=service.least_pause_s,
            recheck_s=6 * HOUR_S,
            tomorrow_from=time(12, 45),
        )
        self._service = service
        self._settings = settings
        self._currency = currency
        self._clock = clock
        self._url = settings.url_of(service)

    async def fetch(self, first: date, last: date) -> PriceFile | None:
        zone = self._service.zones[self._zone]
        order = Order(zone=zone, currency=self._currency, first=first, last=last)
        key = self._service.token_parameter
        token = {key: await asyncio.to_thread(self._token)} if key else {}
        quotes: list[Quote] = []
        for _ in range(_MOST_PAGES):
            page = await self._page(order, token)
            quotes += page.quotes
            order = replace(order, offset=order.offset + page.size)
            if not page.size or order.offset >= page.total:
                return await asyncio.to_thread(self._prices, quotes, first, last)
        raise InputError(f"{self.name}: has more than {_MOST_PAGES} pages for one request")

    def _token(self) -> str:
        """Read each time, so that a file can be mended with no restart."""
        if path := self._settings.token_file:
            words = read_text(path, limit_mib=1).split()
            if len(words) != 1:
                raise InputError.at(path, "should hold the token and nothing else")
            return words[0]
        if token := os.environ.get(TOKEN_VARIABLE, "").strip():
            return token
        cause = f"needs a token; set {TOKEN_VARIABLE} or grid.prices.token_file"
        raise InputError.at(self.name, cause)

    async def _page(self, order: Order, token: dict[str, str]) -> Page:
        url = f"{self._url}?{urlencode({**token, **self._service.query(order)})}"
        reply = await download(self.name, url, self._settings.timeout_s, self._clock.now())
        if reply.status in (codes.NO_CONTENT, self._service.empty_status):
            return Page([])
        if token and reply.status in (codes.UNAUTHORIZED, codes.FORBIDDEN):
            raise InputError(f"{self.name}: refused the token (HTTP status {reply.status})")
        try:
            return await asyncio.to_thread(self._read, reply)
        except InputError as error:
            raise InputError(_without(token.values(), str(error))) from None

    def _read(self, reply: Reply) -> Page:
        if codes.is_success(reply.status):
            return read_page(self.name, self._service, decode_text(self.name, reply.body))
        # Some say "no data" with this status, in a reply of their own kind.
        if reply.status == codes.BAD_REQUEST:
            with suppress(InputError):
                return self._read(reply._replace(status=codes.OK))
        raise _bad_status(self.name, reply)

    def _prices(self, quotes: list[Quote], first: date, last: date) -> PriceFile | None:
        if len(areas := {quote.area for quote in quotes if quote.area}) > 1:
            # In a reply for several zones, the others may be published before ours.
            ours = {area for area in areas if zone_code(area) == self._zone}
            quotes = [quote for quote in quotes if quote.area in ours]
        hints = PriceHints(area=self._zone, currency=self._currency)
        try:
            found = prices_of(self.name, self._service.title, quotes, hints)
        except NoPricesError:
            return None
        asked = range(day_start(first), day_end(last))
        prices = [price for price in found.prices if price.start in asked]
        return replace(found, prices=prices) if prices else None


def _bad_status(name: str, reply: Reply) -> InputError:
    return InputError(f"{name}: answered with HTTP status {reply.status}")


def _without(tokens: Iterable[str], cause: str) -> str:
    """A refusal may quote the request, and its reason is logged."""
    for token in tokens:
        cause = cause.replace(token, "***").replace(quote_plus(token), "***")
    return cause
