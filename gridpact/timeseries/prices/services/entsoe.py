"""ENTSO-E's Transparency Platform, which answers in XML.

A reply can hold several auctions for the same hours. Only the coupled day-ahead auction is taken:
in Germany and Austria an earlier, separate one is published as sequence 2, hours before it.
"""

from collections.abc import Iterator
from datetime import date, datetime
from math import inf
from textwrap import shorten
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from gridpact.timeseries.prices.days import day_start
from gridpact.timeseries.prices.quotes import QUARTER_S, Quote
from gridpact.timeseries.prices.services.service import Order, Page, Query, Service
from gridpact.timeseries.prices.zones import ZONES, zone_code

_ZONES = {code: zone.eic for code, zone in ZONES.items()}
_PRICE_DOCUMENT, _DAY_AHEAD, _REPEATS_LEFT_OUT = "A44", "A01", "A03"
_SERIES_IN_A_PAGE = 100
_STEPS_S = {"PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}
_QUARTER_HOURS_SINCE = day_start(date(2025, 10, 1))
# A few bytes can name a period of any length.
_MOST_PRICES = 200_000


class _Period(NamedTuple):
    rank: tuple[bool, int]
    """Where two overlap, the lower is the coupled auction."""
    starts: range
    element: Element
    series: Element


class Entsoe(Service):
    name = "entsoe"
    title = "ENTSO-E"
    base_url = "https://web-api.tp.entsoe.eu"
    path = "/api"
    zones = _ZONES
    token_parameter = "securityToken"

    def query(self, order: Order) -> Query:
        return {
            "documentType": _PRICE_DOCUMENT,
            "in_Domain": order.zone,
            "out_Domain": order.zone,
            "contract_MarketAgreement.type": _DAY_AHEAD,
            "periodStart": f"{order.start:%Y%m%d%H%M}",
            "periodEnd": f"{order.end:%Y%m%d%H%M}",
            "offset": order.offset,
        }

    def sent(self, document: object) -> bool:
        return isinstance(document, Element) and document.tag.endswith("_MarketDocument")

    def read(self, document: Any) -> Page:
        if document.tag.endswith("Acknowledgement_MarketDocument"):
            # A bad token has the same reason code as no data.
            if "no matching data" in (reason := _text(document, "Reason/text")).lower():
                return Page([])
            # Cut between words, since half a token could not be found and hidden.
            shown = shorten(reason, 200, break_on_hyphens=False, break_long_words=False)
            raise ValueError(f"ENTSO-E refused the request: {shown}")
        if (kind := _text(document, "type", _PRICE_DOCUMENT)) != _PRICE_DOCUMENT:
            raise ValueError(f"is an ENTSO-E document of type {kind[:20]}, and prices are A44")
        series = document.findall("{*}TimeSeries")
        periods = [period for each in series for period in _periods(each)]
        if sum(len(period.starts) for period in periods) > _MOST_PRICES:
            raise ValueError(f"has more prices than the limit of {_MOST_PRICES:,}")
        total = inf if len(series) >= _SERIES_IN_A_PAGE else 0
        return Page(list(_best_quotes(periods)), len(series), total)


def _periods(series: Element) -> Iterator[_Period]:
    sequence = _text(series, "classificationSequence_AttributeInstanceComponent.position", "")
    is_day_ahead = _text(series, "contract_MarketAgreement.type", _DAY_AHEAD) == _DAY_AHEAD
    if sequence not in ("", "1") or not is_day_ahead:
        return
    if (unit := _text(series, "price_Measure_Unit.name")) != "MWH":
        raise ValueError(f"has prices per {unit[:20]!r}, and not per MWH")
    for element in series.findall("{*}Period"):
        if (resolution := _text(element, "resolution")) not in _STEPS_S:
            raise ValueError(f"has steps of {resolution[:20]}, and not of 15, 30 or 60 minutes")
        step_s = _STEPS_S[resolution]
        start, end = (_moment(_text(element, f"timeInterval/{edge}")) for edge in ("start", "end"))
        rank = (not sequence, step_s if start >= _QUARTER_HOURS_SINCE else -step_s)
        yield _Period(rank, range(start, end, step_s), element, series)


def _best_quotes(periods: list[_Period]) -> Iterator[Quote]:
    ranks: dict[tuple[str | None, int], tuple[bool, int]] = {}
    for period in sorted(periods, key=lambda period: period.rank):
        for quote in _quotes(period):
            quarters = range(quote.start, quote.start + period.starts.step, QUARTER_S)
            if all(
                ranks.setdefault((quote.area, at), period.rank) == period.rank for at in quarters
            ):
                yield quote


def _quotes(period: _Period) -> Iterator[Quote]:
    series, starts = period.series, period.starts
    domain, currency = _text(series, "in_Domain.mRID"), _text(series, "currency_Unit.name")
    area, fills = zone_code(domain) or domain, _text(series, "curveType", "") == _REPEATS_LEFT_OUT
    by_position = dict(map(_point, period.element.findall("{*}Point")))
    if not all(1 <= position <= len(starts) for position in by_position):
        raise ValueError("has a point that lies outside its period")
    price = None
    for position, start in enumerate(starts, 1):
        price = by_position.get(position, price if fills else None)
        if price is not None:
            yield Quote(start, start + starts.step, price, currency[:10], area)


def _point(point: Element) -> tuple[int, float]:
    position, amount = _text(point, "position"), _text(point, "price.amount")
    try:
        return int(position), float(amount)
    except ValueError:
        raise ValueError(f"has a point {position[:20]!r} with the price {amount[:20]!r}") from None


def _moment(text: str) -> int:
    try:
        if (moment := datetime.fromisoformat(text)).tzinfo:
            return int(moment.timestamp())
    except ValueError:
        pass
    raise ValueError(f"has {text[:40]!r} for a time such as 2025-10-01T22:00Z")


def _text(parent: Element, path: str, default: str | None = None) -> str:
    found = parent.findtext("/".join(f"{{*}}{name}" for name in path.split("/")), default)
    if found is None:
        raise ValueError(f"has a {parent.tag.rpartition('}')[2][:40]} with no {path}")
    return found.strip()
