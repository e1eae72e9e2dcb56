"""`gridpact-coordinator feeder`"""

import sys
import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.ledger.existing import existing_ledger
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.feeder_file import net_flows
from coordinator.settlement.losses import DayLosses, book_losses
from gridpact.errors import InputError
from gridpact.programs import JsonFlag, print_json
from gridpact.settings import load_settings
from gridpact.timeseries import ReadingHints
from gridpact.timeseries.flags import with_reading_flags
from gridpact.timeseries.meters import read_meter
from gridpact.units import kwh


@with_reading_flags
def feeder(
    file: Annotated[Path, typer.Argument(help="The feeder meter's power or energy over time.")],
    hints: ReadingHints,
    config: Config = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """Import the feeder meter's readings, and book what the homes' readings leave as losses."""
    settings = load_settings(config, CoordinatorSettings)
    meter = read_meter(file, replace(hints, timezone=hints.timezone or settings.timezone))
    if not as_json:
        print(*meter.notes, "", sep="\n")
    with existing_ledger(settings.ledger, settings.market.currency) as ledger:
        days = book_losses(ledger, settings, net_flows(meter), time.time())
    if not days:
        raise InputError.at(file, "covers no whole interval that has been settled")
    percent = settings.settlement.losses_warning_pct
    if as_json:
        print_json(
            [
                {"day": str(day), **vars(each), "lost_wh": each.lost_wh}
                | {"large": each.exceeds(percent), "sources": meter.notes}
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
