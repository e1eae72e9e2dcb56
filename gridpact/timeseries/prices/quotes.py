"""Turns the entries of a service's replies into one area's prices."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from math import gcd
from typing import NamedTuple

from gridpact.currencies import price_scale
from gridpact.errors import InputError
from gridpact.timeseries.prices.days import auction_day
from gridpact.timeseries.prices.values import (
    NoPricesError,
    Price,
    PriceFile,
    PriceHints,
    check_currency,
    chosen_area,
    chosen_currency,
    in_per_kwh,
)
from gridpact.timeseries.prices.zones import zone_code
from gridpact.timeseries.timeline import LONGEST_STEP_S
from gridpact.units import HOUR_S

QUARTER_S = HOUR_S // 4
# Four times the auction's own limit. Past it, a number marks a price that is missing.
_MOST_EUR_PER_MWH = 20_000
_YEARS_S = range(int(datetime(2200, 1, 1, tzinfo=UTC).timestamp()))


class Quote(NamedTuple):
    start: int
    end: int | None  # None where the service gives only starts
    per_mwh: float | None
    currency: str | None
    area: str | None = None
    is_final: bool = True


def prices_of(place: object, title: str, quotes: Sequence[Quote], hints: PriceHints) -> PriceFile:
    if any(quote.start not in _YEARS_S for quote in quotes):
        raise InputError.at(place, "has an entry that is not in the years from 1970 to 2199")
    area = currency = None
    if areas := {quote.area for quote in quotes if quote.area}:
        priced = {quote.area for quote in quotes if quote.area and quote.per_mwh is not None}
        area = chosen_area(place, areas if hints.area else priced or {min(areas)}, hints.area)
        quotes = [quote for quote in quotes if quote.area == area]
    if currencies := {quote.currency for quote in quotes if quote.currency}:
        currency = chosen_currency(place, currencies, hints.currency)
        check_currency(place, [currency], hints.currency)
        if len({quote.start for quote in quotes if quote.currency in (currency, None)}) < len(
            {quote.start for quote in quotes}
        ):
            raise InputError.at(place, f"mixes prices in {' and '.join(sorted(currencies))}")
        quotes = [quote for quote in quotes if quote.currency in (currency, None)]
    if not (prices := _in_order(place, quotes)):
        raise NoPricesError.at(place, f"has no prices; {title} had not published them")
    taken = f"read as a reply of {title}" + (f", for {zone_code(area) or area}" if area else "")
    return PriceFile(prices, currency, taken, all(quote.is_final for quote in quotes))


def _in_order(place: object, quotes: Sequence[Quote]) -> list[Price]:
    steps_s = _steps_s(quote.start for quote in quotes if quote.end is None)
    prices: list[Price] = []
    for start, end, per_mwh, currency, *_ in sorted(quotes, key=lambda quote: quote.start):
        if per_mwh is None:
            continue
        try:
            duration_s = steps_s[auction_day(start)] if end is None else end - start
            if not 0 < duration_s <= LONGEST_STEP_S:
                raise ValueError("must end after it starts, and within 6 hours")
            price = Price(start, duration_s, in_per_kwh(per_mwh, "mwh"))
            if currency and abs(per_mwh) > _MOST_EUR_PER_MWH * price_scale(currency):
                raise ValueError(f"is {per_mwh:g} {currency} per MWh, which no auction allows")
            if prices and price == prices[-1]:
                continue
            if prices and start < prices[-1].end:
                raise ValueError("overlaps another, different entry")
        except ValueError as error:
            when = datetime.fromtimestamp(start, UTC).isoformat()
            raise InputError.at(place, f"the entry that starts at {when} {error}") from error
        prices.append(price)
    return prices


def _steps_s(starts: Iterable[int]) -> dict[date, int]:
    """An auction has one step all day, so a longer spacing is a gap and not a longer price."""
    by_day: defaultdict[date, set[int]] = defaultdict(set)
    for start in starts:
        by_day[auction_day(start)].add(start)
    steps_s, step_s = {}, QUARTER_S
    for day, moments in sorted(by_day.items()):
        # One price alone shows no step, so the day before's goes on.
        steps_s[day] = step_s = gcd(HOUR_S if len(moments) > 1 else step_s, *moments)
    return steps_s
