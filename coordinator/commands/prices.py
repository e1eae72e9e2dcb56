"""`gridpact-coordinator prices`: shows how a price file is read, or tries the settings' source."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Annotated, cast

import typer

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.grid.curve import PriceCurve
from coordinator.grid.prices.feeds import Feed, feeds_of
from coordinator.grid.prices.files import price_files
from coordinator.settings import CoordinatorSettings
from gridpact.clock import SystemClock
from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.programs import JsonFlag, print_json
from gridpact.settings import load_settings
from gridpact.settings.fields import parse_day, parse_zone
from gridpact.timeseries.hints import DateOrder
from gridpact.timeseries.prices import NoPricesError, Price, PriceFile, PriceHints, read_prices
from gridpact.timeseries.prices.days import ONE_DAY, auction_day


def prices(
    file: Annotated[
        Path | None,
        typer.Argument(
            help="A table, or a service's saved reply. Without it, the settings' source."
        ),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of times that name none.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="kwh, mwh or cents (per kWh), for prices that name no unit.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(help="dmy or mdy, for dates that could be either.")
    ] = None,
    area: Annotated[
        str | None,
        typer.Option(
            "--area", "--zone", help="The bidding zone or column, in a file with several."
        ),
    ] = None,
    currency: Annotated[
        str | None, typer.Option(help="The market's currency. A file in another is refused.")
    ] = None,
    day: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The day to ask for, in place of today and tomorrow."),
    ] = None,
    config: Config = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Show how a price file is read, or try the source in the settings. It stores nothing."""
    if file is None:
        if any((timezone, unit, date_order, area, currency)):
            raise InputError("name a price file; without one, the settings say how to read prices")
        _try_source(config, parse_day("--day", day) if day else None, as_json)
        return
    if day:
        raise InputError("--day is for trying a service or a URL, so leave out the file")
    try:
        zone = parse_zone(timezone) if timezone else None
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from error
    order = cast(DateOrder | None, date_order)
    found = read_prices(file, PriceHints(zone, unit, order, area, currency and currency.upper()))
    typer.echo(f"{file}: {found.summary}", err=True)
    _show(found.prices, found.currency, as_json)


def _try_source(config: Path, day: date | None, as_json: bool) -> None:
    """Tries every file or service, shows the prices that would hold, and fails if any does."""
    settings = load_settings(config, CoordinatorSettings)
    curve, has_failed = PriceCurve(), False
    for name, read, corrects in _attempts(config, settings, day):
        try:
            found = read()
        except InputError as error:
            typer.echo(str(error), err=True)
            has_failed |= not isinstance(error, NoPricesError)
            continue
        typer.echo(f"{name}: {found.summary}", err=True)
        newer = PriceCurve(found.prices)
        curve = curve.updated(newer) if corrects else newer.updated(curve)
    if not curve.prices:
        raise InputError.at(config, "its source gave no prices")
    _show(curve.prices, settings.market.currency, as_json)
    raise typer.Exit(1 if has_failed else 0)


def _attempts(
    config: Path, settings: CoordinatorSettings, day: date | None
) -> Iterator[tuple[object, Callable[[], PriceFile], bool]]:
    """Each with its name, and whether its prices outrank the earlier ones."""
    if settings.grid is None:
        raise InputError.at(config, "has no [grid] table, and so no source of prices to try")
    source, currency, clock = settings.grid.prices, settings.market.currency, SystemClock()
    today = auction_day(clock.now())
    feeds = feeds_of(source, currency, clock)
    for feed in feeds:
        for each in [day] if day else [today, today + ONE_DAY]:
            yield feed.name, partial(_fetch, feed, each, is_due=each <= today), False
    for path in [] if feeds else price_files(source.path):
        yield path, partial(read_prices, path, source.hints(currency)), True


def _fetch(feed: Feed, day: date, *, is_due: bool) -> PriceFile:
    if found := asyncio.run(feed.fetch(day, day)):
        return found
    if is_due:
        raise InputError.at(feed.name, f"has no prices for {day}")
    raise NoPricesError.at(feed.name, f"has no prices for {day} yet")


def _show(found: Sequence[Price], currency: str | None, as_json: bool) -> None:
    for earlier, later in pairwise(found):
        if earlier.end < later.start:
            gap = f"from {_span(earlier).shifted(1)} to {_span(later)}"
            typer.echo(f"warning: no prices {gap}", err=True)
    if as_json:
        print_json([{"start": str(_span(p)), "price_per_kwh": p.per_kwh} for p in found])
        return
    print(f"{'Start (UTC)':20}  Minutes  {currency or 'Price'} per kWh")
    for price in found:
        print(f"{_span(price)}  {price.duration_s / 60:7g}  {price.per_kwh:11.5f}")


def _span(price: Price) -> Interval:
    return Interval(price.start, price.duration_s)
