"""`gridpact-coordinator official`"""

import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from coordinator.billing.customers import all_customers, check_home, known_homes
from coordinator.billing.layout import columns
from coordinator.billing.meter_files import Owners, exports_in
from coordinator.billing.official import Overlay, overlay
from coordinator.commands.options import DEFAULT_CONFIG, Config, opened
from coordinator.settlement.official import store_official
from coordinator.settlement.settler import Settler
from gridpact.errors import InputError, located
from gridpact.names import id_of
from gridpact.programs import JsonFlag, print_json
from gridpact.timeseries import ReadingHints
from gridpact.timeseries.flags import with_reading_flags
from gridpact.timeseries.meters import Meter, read_meter, read_meters
from gridpact.units import kwh


@with_reading_flags
def official(
    path: Annotated[Path, typer.Argument(help="The network operator's export, or a folder.")],
    hints: ReadingHints,
    config: Config = DEFAULT_CONFIG,
    home: Annotated[str | None, typer.Option(help="Whose it is, if no name tells.")] = None,
    preview: Annotated[bool, typer.Option("--preview", help="Compare, and store nothing.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Import the official meters' readings, which override the gateways', and compare the two."""
    taken, refusals = list[tuple[str, Overlay]](), list[str]()
    with opened(config) as (settings, ledger):
        home = home and id_of(home)
        hints = replace(hints, timezone=hints.timezone or settings.timezone)
        with ledger.snapshot() as connection:
            if home is not None:
                check_home(connection, home)
            owners = Owners(known_homes(connection), all_customers(connection))
        for file, meter, is_alone in _meters(path, hints, home, refusals):
            try:
                whose = home or owners.home_of(file, meter.name, is_alone=is_alone)
                if (named := owners.named_in_file(meter.name)) and whose not in named:
                    raise InputError(f'is the meter of "{min(named)}", and not of "{whose}"')
                with ledger.snapshot() as connection:
                    laid = overlay(connection, settings, whose, meter)
            except InputError as error:
                refusals.append(located(file, str(error)))
                continue
            if not preview:
                store_official(ledger, settings.market, {whose: laid.readings})
            taken.append((whose, laid))
            for note in (f'Taken for "{whose}".', *meter.notes, *laid.notes):
                print(located(file, note), file=sys.stderr)
        if taken and not preview:
            Settler(ledger, settings).settle_corrections(time.time())
    if taken:
        _report(taken, as_json=as_json)
    if refusals:
        raise InputError("\n".join(refusals))


def _meters(
    path: Path, hints: ReadingHints, home: str | None, refusals: list[str]
) -> Iterator[tuple[Path, Meter, bool]]:
    """One bad file does not hold up the rest."""
    for file in exports_in(path):
        try:
            meters = [read_meter(file, hints)] if home else read_meters(file, hints)
        except InputError as error:
            refusals.append(str(error))
        else:
            yield from ((file, meter, len(meters) == 1) for meter in meters)


def _report(taken: list[tuple[str, Overlay]], *, as_json: bool) -> None:
    rows = [["Home", "Intervals", "Import kWh", "was", "Export kWh", "was"]]
    shown = []
    for home, laid in taken:
        energies = {
            "import_wh": sum(each.import_wh for each in laid.readings),
            "earlier_import_wh": sum(each.import_wh for each in laid.settled),
            "export_wh": sum(each.export_wh for each in laid.readings),
            "earlier_export_wh": sum(each.export_wh for each in laid.settled),
        }
        lasting = [
            each._asdict() | {"first": str(each.first), "last": str(each.last)}
            for each in laid.lasting
        ]
        shown.append(
            {"home": home, "intervals": len(laid.readings), **energies, "lasting": lasting}
        )
        rows.append(
            [home, str(len(laid.readings)), *(f"{kwh(wh):.3f}" for wh in energies.values())]
        )
    if as_json:
        print_json(shown)
    else:
        print(columns(rows, left=1))
    # A home's last file was compared with all that came before it.
    for home, laid in dict(taken).items():
        for each in laid.lasting:
            print(f"warning: at {home}, {each}", file=sys.stderr)
