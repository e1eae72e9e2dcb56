"""Options that several commands take."""

from pathlib import Path
from typing import Annotated, cast

import typer

from gridpact.errors import InputError
from gridpact.settings.fields import parse_day, parse_zone
from gridpact.timeseries.hints import DateOrder, ReadingHints
from simulators.inputs.day import DayInputs

_DATA = "Data files"

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")]
Loads = Annotated[
    Path | None,
    typer.Option(
        help="Household loads: a time column and a column per home, or a folder of such files.",
        rich_help_panel=_DATA,
    ),
]
Pv = Annotated[
    Path | None,
    typer.Option(help="PV output: a column per home, or one in kW per kWp.", rich_help_panel=_DATA),
]
DayOfData = Annotated[
    str | None,
    typer.Option(
        "--day",
        metavar="YYYY-MM-DD",
        help="The day to take from the files. By default, the first whole one.",
        rich_help_panel=_DATA,
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(help="The homes' time zone, such as Europe/Helsinki.", rich_help_panel=_DATA),
]
Unit = Annotated[
    str | None,
    typer.Option(help="kw, w, kwh or wh, for columns that name no unit.", rich_help_panel=_DATA),
]
Order = Annotated[
    str | None,
    typer.Option(help="dmy or mdy, for dates that could be either.", rich_help_panel=_DATA),
]


def read_day_inputs(
    loads: Path | None,
    pv: Path | None,
    day: str | None,
    timezone: str | None,
    unit: str | None,
    date_order: str | None,
) -> DayInputs:
    try:
        zone = parse_zone(timezone) if timezone else None
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from error
    chosen_day = parse_day("--day", day) if day else None
    hints = ReadingHints(zone, unit, cast(DateOrder | None, date_order))
    return DayInputs.read(loads, pv, hints, chosen_day)
