"""`gridpact-sim backtest`"""

import sys
from math import isfinite
from pathlib import Path
from typing import Annotated

import typer

from gridpact.errors import InputError
from gridpact.programs import JsonFlag, print_json
from gridpact.settings.fields import parse_day
from gridpact.timeseries import ReadingHints
from gridpact.timeseries.flags import with_reading_flags
from gridpact.timeseries.prices import PriceHints
from simulators.backtest.comparison import FORWARD_OFF, POLICIES, compare
from simulators.backtest.inputs import MOST_HOMES, Request, build_street
from simulators.backtest.network import write_loads
from simulators.backtest.report import render_report
from simulators.backtest.summary import json_values, remarks, table
from simulators.commands import options
from simulators.commands.progress import show_progress
from simulators.reports.page import prepare_folder, write_page

_DATA = "Data files"
_YEARS = range(1971, 2200)


@with_reading_flags
def backtest(
    hints: ReadingHints,
    loads: options.Loads = None,
    pv: options.Pv = None,
    prices: Annotated[
        Path | None, typer.Option(help="Day-ahead prices.", rich_help_panel=_DATA)
    ] = None,
    hot_water: Annotated[
        Path | None,
        typer.Option(help="A day, a minute and litres for each house.", rich_help_panel=_DATA),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The first day that is measured.")
    ] = None,
    days: Annotated[
        int | None, typer.Option(min=1, max=366, help="By default 28, or as many as there are.")
    ] = None,
    homes: Annotated[
        int | None, typer.Option(min=1, max=MOST_HOMES, help="By default those in --loads, or 25.")
    ] = None,
    feeder_kw: Annotated[
        float | None,
        typer.Option(
            min=1, max=1e5, help="The limit, either way; by default 60, or the network's."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="Picks whatever is generated.")] = 1,
    compare_forward: Annotated[
        bool, typer.Option("--compare-forward", help="Also run with forward trading off.")
    ] = False,
    latitude: Annotated[float, typer.Option(min=-90, max=90, help="For PV forecasts.")] = 45,
    longitude: Annotated[float, typer.Option(min=-180, max=180, help="For PV forecasts.")] = 15,
    out: options.Out = Path("backtest-report"),
    as_json: JsonFlag = False,
    price_unit: Annotated[
        str | None,
        typer.Option(help="kwh, mwh or cents, for prices with no unit.", rich_help_panel=_DATA),
    ] = None,
    area: Annotated[
        str | None, typer.Option(help="The bidding zone, among several.", rich_help_panel=_DATA)
    ] = None,
    network: Annotated[
        Path | None,
        typer.Option(help="Cables to keep within their limits.", rich_help_panel=_DATA),
    ] = None,
    roof_kwp: Annotated[
        float | None, typer.Option(min=0.1, max=100, help="Spreads arrays of this size evenly.")
    ] = None,
    roof_every: Annotated[
        int, typer.Option(min=1, metavar="N", help="With --roof-kwp, one roof in N has an array.")
    ] = 2,
) -> None:
    """Compare five ways to run a street's tanks, cars and batteries, and write a report."""
    if not isfinite((feeder_kw or 0) + (roof_kwp or 0) + latitude + longitude):
        raise InputError("--feeder-kw, --roof-kwp, --latitude and --longitude must be numbers")
    try:
        price_hints = PriceHints(hints.timezone, price_unit, hints.date_order, area)
    except InputError as error:
        raise InputError(str(error).replace("--unit", "--price-unit")) from error
    request = Request(
        loads=loads,
        pv=pv,
        prices=prices,
        hot_water=hot_water,
        start=parse_day("--start", start, _YEARS) if start else None,
        days=days,
        homes=homes,
        feeder_kw=feeder_kw,
        network=network,
        roof_kwp=roof_kwp,
        roof_every=roof_every,
        seed=seed,
        latitude=latitude,
        longitude=longitude,
        hints=hints,
        price_hints=price_hints,
    )
    street, notes = build_street(request)
    prepare_folder(out)
    print(*notes, sep="\n", file=sys.stderr if as_json else sys.stdout, flush=True)
    with show_progress(f"Running {len(street.homes)} homes under each policy", 1) as progress:
        result = compare(
            street, (*POLICIES, FORWARD_OFF) if compare_forward else POLICIES, progress
        )
    report = write_page(out, render_report(result, notes))
    if street.network:
        write_loads(out, street.period, [home.name for home in street.homes], result.net_wh)
    if as_json:
        print_json({**json_values(result), "sources": notes, "report": str(report)})
    else:
        print("", *_aligned(table(result)), "", *remarks(result), sep="\n")
        print(f"\nOpen the report: {report.as_uri()}")


def _aligned(rows: list[list[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]) for label, *cells in rows
    ]
