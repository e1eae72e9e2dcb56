"""`gridpact-sim demo`"""

import asyncio
import logging
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from gridpact.logs import configure_logging
from gridpact.programs import JsonFlag, print_json, serve_until_stopped
from gridpact.timeseries import ReadingHints
from gridpact.timeseries.flags import with_reading_flags
from simulators.commands import options
from simulators.commands.progress import show_progress
from simulators.community.street import HomeSpec
from simulators.demo.day import run_day
from simulators.demo.live import Pages, serve_community
from simulators.demo.report import render_report
from simulators.demo.setup import home_specs
from simulators.demo.summary import Summary
from simulators.inputs.microgrid import HOMES, HOURS
from simulators.reports.page import prepare_folder, write_page


@with_reading_flags
def demo(
    hints: ReadingHints,
    loads: options.Loads = None,
    pv: options.Pv = None,
    seed: Annotated[int, typer.Option(help="Picks whatever is generated.")] = 1,
    out: options.Out = Path("demo-report"),
    serve: Annotated[
        bool, typer.Option("--serve", help="Keep it running with live pages, and write no report.")
    ] = False,
    speed: Annotated[
        int, typer.Option(min=1, max=10_000, help="With --serve: simulated seconds to a real one.")
    ] = 120,
    as_json: JsonFlag = False,
    day: options.DayOfData = None,
) -> None:
    """Run a day of the paper's microgrid with 25 real gateways, and write a report."""
    inputs = options.read_day_inputs(loads, pv, day, hints)
    if not serve:
        prepare_folder(out)
    configure_logging(logging.WARNING)
    notes = [
        *inputs.notes,
        f"Hot-water use: generated from the seed, which is {seed}.",
        "The gateways start with no history, so they hedge a typical day in the forward market.",
    ]
    print(*notes, sep="\n", file=sys.stderr if as_json else sys.stdout, flush=True)
    if serve:
        _serve(home_specs(inputs, seed), speed, as_json)
        return
    with (
        TemporaryDirectory(prefix="gridpact-") as stores,
        show_progress(f"{HOMES} homes are trading a day", HOURS) as progress,
    ):
        result = asyncio.run(run_day(home_specs(inputs, seed), Path(stores), progress))
    summary = Summary.of(result)
    report = write_page(out, render_report(result, summary, notes))
    if as_json:
        print_json({**asdict(summary), "sources": notes, "report": str(report)})
    else:
        print("", *(f"{label:<11}{text}" for label, text in summary.rows()), sep="\n")
        print(f"\nOpen the report: {report.as_uri()}")


def _serve(specs: Sequence[HomeSpec], speed: int, as_json: bool) -> None:
    def announce(pages: Pages) -> None:
        if as_json:
            print_json(pages._asdict())
        else:
            print(f"\nOperator's page:  {pages.operator_page}")
            print(f"Household's page: {pages.household_page} ({pages.home})")
            print(f"\nThe clock runs {speed} times as fast as yours. Ctrl-C stops it.")
        sys.stdout.flush()

    with TemporaryDirectory(prefix="gridpact-") as stores:
        serve_until_stopped(serve_community(specs, Path(stores), speed, announce))
