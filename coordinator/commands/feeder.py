"""`gridpact-coordinator feeder`"""

import sys
import time
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, cast

import typer

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.ledger.existing import existing_ledger
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.feeder_file import read_feeder
from coordinator.settlement.losses import DayLosses, book_losses
from gridpact.errors import InputError
from gridpact.programs import JsonFlag, print_json
from gridpact.settings import load_settings
from gridpact.statements.period import Timezone, chosen_zone
from gridpact.timeseries.hints import DateOrder, ReadingHints
from gridpact.units import kwh


def feeder(
    file: Annotated[Path, typer.Argument(help="The feeder meter's power or energy over time.")],
    config: Config = DEFAULT_CONFIG,
    column: Annotated[str | None, typer.Option(help="The column of import, or of net.")] = None,
    export_column: Annotated[str | None, typer.Option(help="A column of export.")] = None,
    timezone: Timezone = None,
    unit: Annotated[str | None, typer.Option(help="kw, w, kwh or wh, if none is named.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy or mdy, if either fits.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Import the feeder meter's readings, and book what the homes' readings leave as losses."""
    settings = load_settings(config, CoordinatorSettings)
    zone = chosen_zone(timezone, settings.timezone)
    hints = ReadingHints(zone, unit, cast(DateOrder | None, date_order))
    flows = read_feeder(file, hints, column, export_column)
    with existing_ledger(settings.ledger, settings.market.currency) as ledger:
        days = book_losses(ledger, settings, flows, time.time())
    if not days:
        raise InputError.at(file, "covers no whole interval that has been settled")
    percent = settings.settlement.losses_warning_pct
    if as_json:
        print_json(
            [
                {"day": str(day), **vars(each), "lost_wh": each.lost_wh}
                | {"large": each.exceeds(percent)}
                for day, each in days.items()
            ]
        )
    else:
        _print_days(days)
    for day, each in days.items():
        if each.exceeds(percent):
            print(
                f"warning: on {day} the feeder and the homes differ by {kwh(each.lost_wh):.3f} kWh,"
                f" more than {percent:g}% of the {kwh(each.carried_wh):.3f} kWh that homes metered",
                file=sys.stderr,
            )


def _print_days(days: Mapping[date, DayLosses]) -> None:
    print("Day         Intervals   Feeder kWh    Homes kWh   Losses kWh")
    for day, each in days.items():
        energies = (f"{kwh(wh):13.3f}" for wh in (each.feeder_wh, each.homes_wh, each.lost_wh))
        print(f"{day}{each.intervals:11}{''.join(energies)}")
    print("Only intervals that are settled, and that the file covers whole, were taken.")
