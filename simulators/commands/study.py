"""`gridpact-sim study`"""

import sys
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from coordinator.market import Method
from gridpact.errors import InputError
from gridpact.programs import JsonFlag, print_json
from gridpact.timeseries import ReadingHints
from gridpact.timeseries.flags import with_reading_flags
from simulators.commands import options
from simulators.commands.progress import show_progress
from simulators.reports.page import prepare_folder, write_page
from simulators.study.day import MARKETS_PER_SEED, Study
from simulators.study.report import render_report
from simulators.study.setup import TERMS, Assumptions, LinkSizes, SpreadUnit, Street
from simulators.study.summary import HEADINGS, Summary

_MOST_SEEDS = 100
_MOST_LINK_KWH = 200

_ASSUMED = "Where the paper is silent"
_LINKS = LinkSizes()


@with_reading_flags
def study(
    hints: ReadingHints,
    loads: options.Loads = None,
    pv: options.Pv = None,
    seeds: Annotated[
        int, typer.Option(min=1, max=_MOST_SEEDS, help="How many draws of homes and prices.")
    ] = 5,
    out: options.Out = Path("study-report"),
    as_json: JsonFlag = False,
    method: Annotated[
        Method, typer.Option(help="How markets clear. The paper's two take minutes for each seed.")
    ] = Method.LADDER,
    home_link_kwh: Annotated[
        float,
        typer.Option(help="What a home can trade forward in an hour.", rich_help_panel=_ASSUMED),
    ] = _LINKS.home_kwh,
    generator_link_kwh: Annotated[
        float,
        typer.Option(help="The same for each link of a generator.", rich_help_panel=_ASSUMED),
    ] = _LINKS.generator_kwh,
    spread_unit: Annotated[
        SpreadUnit,
        typer.Option(
            help="The unit of the demand's spread in the risk premium.", rich_help_panel=_ASSUMED
        ),
    ] = SpreadUnit.TRADES,
    day: options.DayOfData = None,
) -> None:
    """Run the paper's case studies A and B, and write a report with its figures beside ours."""
    _check_link("--home-link-kwh", home_link_kwh)
    _check_link("--generator-link-kwh", generator_link_kwh)
    assumptions = Assumptions(LinkSizes(home_link_kwh, generator_link_kwh), spread_unit, method)
    inputs = options.read_day_inputs(loads, pv, day, hints)
    prepare_folder(out)
    notes = [*inputs.notes, *assumptions.notes()]
    print(*notes, sep="\n", file=sys.stderr if as_json else sys.stdout, flush=True)
    cleared = count(1)
    with show_progress("Clearing the markets", seeds * MARKETS_PER_SEED) as progress:
        days = [
            Study(Street.draw(inputs, seed), assumptions, lambda: progress(next(cleared))).run(seed)
            for seed in range(1, seeds + 1)
        ]
    summary = Summary.of(days)
    report = write_page(out, render_report(*days[0], summary, notes))
    if as_json:
        sources = {"sources": inputs.notes, "assumptions": assumptions.notes()}
        print_json({**asdict(summary), "method": method, **sources, "report": str(report)})
    else:
        print()
        for label, *cells in (("Median over the seeds", *HEADINGS[1:]), *summary.rows()):
            print((f"{label:<33}" + "".join(f"{cell:>11}" for cell in cells)).rstrip())
        print("", *summary.remarks(), f"\nOpen the report: {report.as_uri()}", sep="\n")


def _check_link(flag: str, size_kwh: float) -> None:
    trade_kwh = TERMS.energy_kwh(1)
    if not 0 <= size_kwh <= _MOST_LINK_KWH:
        raise InputError(f"{flag}: {size_kwh:g} is not between 0 and {_MOST_LINK_KWH}")
    if not round(size_kwh / trade_kwh, 6).is_integer():
        raise InputError(f"{flag}: {size_kwh:g} is not a multiple of the {trade_kwh:g} kWh trade")
