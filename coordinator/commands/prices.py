"""`gridpact-coordinator prices`: shows how a price file is read."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, cast

import typer

from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.programs import JsonFlag, print_json
from gridpact.settings.fields import parse_zone
from gridpact.timeseries.hints import DateOrder
from gridpact.timeseries.prices import Price, PriceHints, read_prices


def prices(
    file: Annotated[Path, typer.Argument(help="An ENTSO-E export, Nord Pool JSON or a CSV.")],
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
        str | None, typer.Option(help="The bidding area or column, in a file with several.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show how a price file is read. It needs no settings file and stores nothing."""
    try:
        zone = parse_zone(timezone) if timezone else None
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from error
    read = read_prices(file, PriceHints(zone, unit, cast(DateOrder | None, date_order), area))
    for earlier, later in pairwise(read.prices):
        if _span(earlier).end < later.start:
            gap = f"from {_span(earlier).shifted(1)} to {_span(later)}"
            typer.echo(f"warning: no prices {gap}", err=True)
    if as_json:
        print_json([{"start": str(_span(p)), "price_per_kwh": p.per_kwh} for p in read.prices])
        return
    print(f"{'Start (UTC)':20}  Minutes  {read.currency or 'Price'} per kWh")
    for price in read.prices:
        print(f"{_span(price)}  {price.duration_s / 60:7g}  {price.per_kwh:11.5f}")


def _span(price: Price) -> Interval:
    return Interval(price.start, price.duration_s)
