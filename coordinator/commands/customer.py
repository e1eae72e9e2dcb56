"""`gridpact-coordinator customer`"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Annotated

import sqlalchemy as sql
import typer

from coordinator.billing import customers
from coordinator.billing.customer_file import guessed_spellings, read_customers
from coordinator.billing.customers import Customer, customer_json
from coordinator.billing.handover import check_closing_readings, end_of_trading
from coordinator.billing.layout import columns
from coordinator.billing.periods import local_time
from coordinator.billing.text import postal_address, printable, register_wh, typed_moment
from coordinator.commands.options import DEFAULT_CONFIG, AnyHome, Config, Home, opened
from coordinator.keeping.privacy import erase_customer, export_customer
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.programs import JsonFlag, print_json

customer = typer.Typer(help="Who pays for each home.", no_args_is_help=True)

Number = Annotated[int, typer.Argument(min=1, max=10**12, help="The customer's number.")]
When = Annotated[
    str, typer.Option(metavar="DATE", help='The start of a day, "2024-06-01 12:00", or now.')
]
Address = Annotated[list[str] | None, typer.Option(help="Repeat it for each line.")]
Meter = Annotated[str | None, typer.Option(help="The official meter's number.")]
Reading = Annotated[str | None, typer.Option(metavar="KWH", help="What that meter showed then.")]
Trust = Annotated[
    bool, typer.Option("--trust-reading", help="Even if it is far from what was metered.")
]


@customer.command("list")
def list_customers(
    home: AnyHome = None,
    config: Config = DEFAULT_CONFIG,
    as_json: JsonFlag = False,
) -> None:
    """List the customers, past and present."""
    with opened(config) as (settings, ledger), ledger.snapshot() as connection:
        if home is not None:
            customers.check_home(connection, home)
        zone, found = settings.timezone, customers.all_customers(connection, home)
        if as_json:
            print_json([customer_json(connection, each, zone) for each in found])
            return
    rows = [["Number", "Home", "Since", "Until", "Meter", "Name"]]
    for each in found:
        span = local_time(each.since, zone), local_time(each.until, zone) if each.until else ""
        name = "(erased)" if each.is_erased else each.name + " (vacancy)" * each.is_vacancy
        rows.append([str(each.number), each.home, *span, each.meter, name])
    print(columns(rows, left=6))


@customer.command("move-in")
def move_in(
    home: Home,
    on: When,
    name: Annotated[str, typer.Option(help="As the invoice is to show it.")],
    address: Address,
    config: Config = DEFAULT_CONFIG,
    meter: Meter = None,
    reading: Reading = None,
    export_reading: Reading = None,
    trust_reading: Trust = False,
) -> None:
    """Open an account for a home's first or next customer. Any earlier one ends then."""
    with _changing(config) as (settings, connection):
        new = _newcomer(home, _moment(on, settings), name, address, reading, export_reading)
        new = replace(new, meter=printable("--meter", meter) if meter else "")
        new = customers.move_in(connection, new, settings.timezone)
        said = _after_move(connection, settings, home, new.since, trust_reading)
    print(said)


@customer.command("move-out")
def move_out(
    home: Home,
    on: When,
    config: Config = DEFAULT_CONFIG,
    vacancy: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who pays while it stands empty.")
    ] = None,
    address: Address = None,
    reading: Reading = None,
    export_reading: Reading = None,
    trust_reading: Trust = False,
) -> None:
    """End a customer's account, and open one for whoever pays for the empty home."""
    with _changing(config) as (settings, connection):
        zone, moment = settings.timezone, _moment(on, settings)
        leaving = customers.latest_customer(connection, home)
        if vacancy is not None:
            owner = _newcomer(home, moment, vacancy, address, reading, export_reading)
            customers.move_in(connection, replace(owner, is_vacancy=True), zone)
        elif (end := end_of_trading(connection, home)) is None:
            raise InputError(
                f'"{home}" is still in the market, so somebody has to pay for it. Give --vacancy'
                " NAME and --address, or use move-in if the next tenant follows at once. If the"
                " home itself is leaving, first run: gridpact-coordinator revoke HOME --leaving"
            )
        else:
            # The contracts that it held when it left are this customer's too.
            moment = max(moment, _interval_start(end, settings))
            closing = _registers(reading, export_reading)
            customers.move_out(connection, leaving, moment, closing, zone)
        said = _after_move(connection, settings, home, moment, trust_reading)
    print(said)


@customer.command("undo-move")
def undo_move(home: Home, config: Config = DEFAULT_CONFIG) -> None:
    """Take back a home's last move, if nothing has been invoiced because of it."""
    with _changing(config) as (_, connection):
        moved = customers.undo_move(connection, home)
    print(f"Took back the move of {moved}.")


@customer.command("import")
def import_customers(
    file: Annotated[Path, typer.Argument(help="CSV: home, name, address, meter, since.")],
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Move in every customer of a list, or none if any row is wrong."""
    with opened(config) as (settings, ledger):
        listed, added = read_customers(file, settings.timezone), 0
        with ledger.writing() as connection:
            for line, new in sorted(listed.items(), key=lambda each: each[1].since):
                new = replace(new, since=_interval_start(new.since, settings))
                own = customers.all_customers(connection, new.home)
                if all((each.name, each.since) != (new.name, new.since) for each in own):
                    try:
                        customers.move_in(connection, new, settings.timezone)
                        _after_move(connection, settings, new.home, new.since, False)
                    except InputError as error:
                        raise InputError.at(file, str(error), line=line) from error
                    added += 1
    print(f"Moved in {added} customers. {len(listed) - added} were there already.")
    if guessed := guessed_spellings(file, listed.values()):
        cause = f"is not UTF-8, so check these, and mend any with `edit`: {'; '.join(guessed)}"
        print(f"warning: {file} {cause}", file=sys.stderr)


@customer.command()
def edit(
    number: Number,
    config: Config = DEFAULT_CONFIG,
    name: Annotated[str | None, typer.Option()] = None,
    address: Address = None,
    meter: Meter = None,
    reading: Annotated[str | None, typer.Option(metavar="KWH", help="The opening one.")] = None,
    export_reading: Annotated[str | None, typer.Option(metavar="KWH", help="Likewise.")] = None,
    trust_reading: Trust = False,
) -> None:
    """Change what later invoices say of a customer, such as a forwarding address."""
    if all(each is None for each in (name, address, meter, reading, export_reading)):
        raise InputError("say what to change, such as --address")
    import_wh, export_wh = _registers(reading, export_reading)
    with _changing(config) as (_, connection):
        if (own := customers.numbered(connection, number)).is_erased:
            raise InputError(f"customer {number} has been erased")
        if name is not None:
            own = replace(own, name=printable("--name", name))
        if address is not None:
            own = replace(own, address=postal_address("\n".join(address)))
        if meter is not None and own.meter != (meter := printable("--meter", meter)):
            # Another meter's closing reading says nothing against this one's opening reading.
            own = replace(own, meter=meter, opening_import_wh=None, opening_export_wh=None)
        if import_wh is not None:
            own = replace(own, opening_import_wh=import_wh)
        if export_wh is not None:
            own = replace(own, opening_export_wh=export_wh)
        customers.save(connection, own)
        said = [f"Changed {own}. Invoices that have been issued stay as they are."]
        if own.until is not None and (import_wh, export_wh) != (None, None):
            if customers.has_final_invoice(connection, own):
                cause = "has had a final invoice, so a reading changes no amount"
                raise InputError(f"{own} {cause}; see: gridpact-coordinator adjust")
            said += check_closing_readings(connection, own, is_trusted=trust_reading)
    print("\n".join(said))


@customer.command()
def export(
    number: Number,
    file: Annotated[Path, typer.Argument(help="The zip file to write.")],
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Write all that is kept about a customer, archives included, to a zip file."""
    with opened(config) as (settings, ledger):
        exported = export_customer(ledger, settings, number, file)
    print(f"Wrote the data of {exported} to {file}.")


@customer.command()
def erase(
    number: Number,
    config: Config = DEFAULT_CONFIG,
    yes: Annotated[bool, typer.Option("--yes", help="It cannot be undone.")] = False,
) -> None:
    """Erase a departed customer, once the time for keeping the records has passed."""
    with opened(config) as (settings, ledger):
        erased = erase_customer(ledger, settings, number, time.time(), is_meant=yes)
    print(f"Erased {erased}. Older backups, and any copies of invoices elsewhere, still hold them.")


@contextmanager
def _changing(config: Path) -> Iterator[tuple[CoordinatorSettings, sql.Connection]]:
    with opened(config) as (settings, ledger), ledger.writing() as connection:
        yield settings, connection


def _newcomer(
    home: str,
    since: int,
    name: str,
    address: list[str] | None,
    reading: str | None,
    export_reading: str | None,
) -> Customer:
    if not address:
        raise InputError(f'give the --address to which the invoices of "{name}" go')
    import_wh, export_wh = _registers(reading, export_reading)
    return Customer(
        home=home,
        since=since,
        name=printable("the name", name),
        address=postal_address("\n".join(address)),
        opening_import_wh=import_wh,
        opening_export_wh=export_wh,
    )


def _registers(reading: str | None, export_reading: str | None) -> tuple[int | None, int | None]:
    return register_wh("--reading", reading), register_wh("--export-reading", export_reading)


def _moment(text: str, settings: CoordinatorSettings) -> int:
    moment = time.time() if text == "now" else typed_moment("--on", text, settings.timezone)
    return _interval_start(moment, settings)


def _interval_start(moment: float, settings: CoordinatorSettings) -> int:
    """An interval has one payer, so a move counts from the next to begin."""
    return ceil(moment / settings.market.interval_s) * settings.market.interval_s


def _after_move(
    connection: sql.Connection,
    settings: CoordinatorSettings,
    home: str,
    moment: int,
    trust_reading: bool,
) -> str:
    """Checks the closing reading, and says what has happened."""
    said, when = [], local_time(moment, settings.timezone)
    for each in customers.all_customers(connection, home):
        if each.since == moment:
            said.append(f'From {when}, {each} pays for "{home}".')
        elif each.until == moment:
            said.append(f"The account of {each} ends on {when}.")
            said += check_closing_readings(connection, each, is_trusted=trust_reading)
            said.append("For its final invoice, run: gridpact-coordinator close --final")
    return "\n".join(said)
