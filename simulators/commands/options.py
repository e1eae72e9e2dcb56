"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from gridpact.settings.fields import parse_day
from gridpact.timeseries import ReadingHints
from gridpact.timeseries.flags import PANEL
from simulators.inputs.day import DayInputs

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")]
Loads = Annotated[
    Path | None,
    typer.Option(
        help="Household loads: a column per home, a meter's export, or a folder of such files.",
        rich_help_panel=PANEL,
    ),
]
Pv = Annotated[
    Path | None,
    typer.Option(help="PV output: a column per home, or one in kW per kWp.", rich_help_panel=PANEL),
]
DayOfData = Annotated[
    str | None,
    typer.Option(
        "--day",
        metavar="YYYY-MM-DD",
        help="The day to take from the files. By default, the first whole one.",
        rich_help_panel=PANEL,
    ),
]


def read_day_inputs(
    loads: Path | None, pv: Path | None, day: str | None, hints: ReadingHints
) -> DayInputs:
    return DayInputs.read(loads, pv, hints, parse_day("--day", day) if day else None)
