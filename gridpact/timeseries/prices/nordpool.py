"""A reply of Nord Pool's price service, or a list of them. Its prices are per MWh."""

import json
from math import inf
from pathlib import Path

from pydantic import AliasChoices, AwareDatetime, BaseModel, Field, ValidationError

from gridpact.errors import InputError
from gridpact.timeseries.prices.values import Price, PriceFile, PriceHints, chosen_area, in_per_kwh
from gridpact.timeseries.timeline import LONGEST_STEP_S


class _Entry(BaseModel):
    start: AwareDatetime = Field(validation_alias="deliveryStart")
    end: AwareDatetime = Field(validation_alias="deliveryEnd")
    by_area: dict[str, float | None] = Field(validation_alias="entryPerArea")


class _Reply(BaseModel):
    currency: str | None = Field(None, max_length=3)
    entries: list[_Entry] = Field(
        validation_alias=AliasChoices("multiAreaEntries", "multiIndexEntries"), fail_fast=True
    )


def read_nordpool(path: Path, text: str, hints: PriceHints) -> PriceFile:
    replies = _replies(path, text)
    currencies = {reply.currency.upper() for reply in replies if reply.currency}
    if len(currencies) > 1:
        raise InputError.at(path, f"mixes prices in {' and '.join(sorted(currencies))}")
    entries = [entry for reply in replies for entry in reply.entries]
    areas = {area for each in entries for area, price in each.by_area.items() if price is not None}
    if not areas:
        raise InputError.at(path, "has no prices")
    area = chosen_area(path, areas, hints.area)
    prices: list[Price] = []
    for entry in sorted(entries, key=lambda entry: entry.start):
        if (number := entry.by_area.get(area)) is None:
            continue
        try:
            price = _price(entry, number)
            if prices and price == prices[-1]:
                continue
            if prices and price.start < prices[-1].start + prices[-1].duration_s:
                raise ValueError("overlaps another, different entry")
        except ValueError as error:
            cause = f"the entry that starts at {entry.start.isoformat()} {error}"
            raise InputError.at(path, cause) from error
        prices.append(price)
    return PriceFile(prices, next(iter(currencies), None))


def _price(entry: _Entry, per_mwh: float) -> Price:
    start, end = round(entry.start.timestamp()), round(entry.end.timestamp())
    if not 1970 <= entry.start.year < 2200:
        raise ValueError("is not in the years from 1970 to 2199")
    if not 0 < end - start <= LONGEST_STEP_S:
        raise ValueError("must end after it starts, and within 6 hours")
    return Price(start, end - start, in_per_kwh(per_mwh, "mwh"))


def _replies(path: Path, text: str) -> list[_Reply]:
    try:
        document = json.loads(text, parse_constant=lambda name: None if name == "NaN" else inf)
    except json.JSONDecodeError as error:
        raise InputError.at(path, f"is not valid JSON: {error.msg}", line=error.lineno) from error
    except (RecursionError, ValueError) as error:
        raise InputError.at(path, "is nested too deeply, or has an overlong number") from error
    try:
        return list(map(_Reply.model_validate, document if type(document) is list else [document]))
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(str(key)[:40] for key in problem["loc"]) or "top level"
        cause = f"is not a Nord Pool reply: {place}: {problem['msg'].lower()}"
        raise InputError.at(path, cause) from error
