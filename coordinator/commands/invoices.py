"""`gridpact-coordinator invoices`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from coordinator.billing import files
from coordinator.billing.customers import all_customers, check_home
from coordinator.billing.issued import issued_where, pdf_of
from coordinator.billing.layout import as_csv, issued_json, listing
from coordinator.commands.options import DEFAULT_CONFIG, AnyHome, Config, opened
from coordinator.ledger import billing_schema
from gridpact.errors import InputError
from gridpact.private_files import write_privately
from gridpact.programs import JsonFlag, print_json
from gridpact.settings.fields import parse_day


def invoices(
    home: AnyHome = None,
    config: Config = DEFAULT_CONFIG,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Issued on or after this day.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="Issued on or before this day.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write their PDFs here.")] = None,
    as_json: JsonFlag = False,
    for_books: Annotated[bool, typer.Option("--csv", help="Print their lines as CSV.")] = False,
) -> None:
    """List the invoices that have been issued, or get them again."""
    if as_json and for_books:
        raise InputError("--json and --csv cannot be used together")
    table = billing_schema.invoices
    wanted = [table.c.issued_on >= parse_day("--from", first)] if first else []
    wanted += [table.c.issued_on <= parse_day("--to", last)] if last else []
    with opened(config) as (_, ledger):
        with ledger.snapshot() as connection:
            if home is not None:
                check_home(connection, home)
                own = [each.number for each in all_customers(connection, home)]
                wanted.append(table.c.customer.in_(own))
            found = issued_where(connection, *wanted)
        for each in found:
            if out and each.name:
                with ledger.snapshot() as connection:
                    pdf = pdf_of(connection, each.issue)
                write_privately(files.pdf_path(out, each.issue.number), pdf)
    if as_json:
        print_json([issued_json(each, ledger.currency) for each in found])
    elif for_books:
        sys.stdout.write(as_csv(found, ledger.currency))
    else:
        print(listing(found, ledger.currency) if found else "There are no such invoices.")
