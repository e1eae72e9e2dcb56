"""Reads the JSON or XML that a price service sent, whichever service it was."""

import json
from math import inf
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree
from pydantic import ValidationError

from gridpact.errors import InputError
from gridpact.timeseries.prices.quotes import prices_of
from gridpact.timeseries.prices.services import SERVICES
from gridpact.timeseries.prices.services.service import Page, Service
from gridpact.timeseries.prices.values import NoPricesError, PriceFile, PriceHints

# Two years of quarter hours. Each tag costs far more memory than its few bytes.
_MOST_TAGS = 500_000


def is_reply(text: str) -> bool:
    start = "".join(text[:1000].split()).lstrip("\ufeff")
    return start.startswith(("{", "[{", "[]", "<?xml")) or (
        start.startswith("<") and "_MarketDocument" in start
    )


def read_replies(place: object, text: str, hints: PriceHints) -> PriceFile:
    """One reply, or a JSON list of them."""
    whole = _document(place, text)
    if not (documents := whole if isinstance(whole, list) else [whole]):
        raise NoPricesError.at(place, "has no prices")
    service = next((each for each in SERVICES.values() if each.sent(documents[0])), None)
    if service is None:
        titles = ", ".join(each.title for each in SERVICES.values())
        raise InputError.at(place, f"is not a reply of any of {titles}")
    quotes = [quote for each in documents for quote in _page(place, service, each).quotes]
    return prices_of(place, service.title, quotes, hints)


def read_page(place: object, service: Service, text: str) -> Page:
    return _page(place, service, _document(place, text) if is_reply(text) else None)


def _page(place: object, service: Service, document: object) -> Page:
    if not service.sent(document):
        raise InputError.at(place, f"is not a reply of {service.title}")
    try:
        return service.read(document)
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(str(key)[:40] for key in problem["loc"]) or "top level"
        cause = f"is not a sound reply of {service.title}: {where}: {problem['msg'].lower()}"
        raise InputError.at(place, cause) from error
    except (ValueError, OverflowError) as error:
        raise InputError.at(place, str(error)) from error


def _document(place: object, text: str) -> object:
    text = text.lstrip("\ufeff \t\n")
    return _xml(place, text) if text.startswith("<") else _json(place, text)


def _json(place: object, text: str) -> object:
    try:
        return json.loads(text, parse_constant=lambda name: None if name == "NaN" else inf)
    except json.JSONDecodeError as error:
        raise InputError.at(place, f"is not valid JSON: {error.msg}", line=error.lineno) from error
    except (RecursionError, ValueError) as error:
        raise InputError.at(place, "is nested too deeply, or has an overlong number") from error


def _xml(place: object, text: str) -> Element:
    if text.count("<") > _MOST_TAGS:
        raise InputError.at(place, f"has more tags than the limit of {_MOST_TAGS:,}")
    try:
        return ElementTree.fromstring(text, forbid_dtd=True)
    except DefusedXmlException as error:
        raise InputError.at(place, "has a DOCTYPE, which no price service sends") from error
    except ParseError as error:
        cause = f"is not valid XML: {str(error).partition(': line')[0]}"
        raise InputError.at(place, cause, line=error.position[0]) from error
