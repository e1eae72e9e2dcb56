"""`gridpact-coordinator invoice`"""

import time
from pathlib import Path
from typing import Annotated

import typer

from coordinator.billing.customers import all_customers, check_home
from coordinator.billing.drafts import for_days
from coordinator.billing.layout import as_table, invoice_json
from coordinator.commands.options import DEFAULT_CONFIG, Config, Home, opened
from gridpact.private_files import write_privately
from gridpact.programs import JsonFlag, print_json
from gridpact.statements.period import FirstDay, LastDay, Period


def invoice(
    home: Home,
    config: Config = DEFAULT_CONFIG,
    first: FirstDay = None,
    last: LastDay = None,
    pdf: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write it as PDF.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a draft of what some of a home's days come to. It stores nothing."""
    with opened(config) as (settings, ledger), ledger.snapshot() as connection:
        period = Period.chosen(first, last, settings.timezone, time.time())
        start, until = period.span
        check_home(connection, home)
        draft = for_days(connection, settings, home, start, until)
        own = all_customers(connection, home)
    if pdf:
        from coordinator.billing.pdf import as_pdf  # Keeps ReportLab out of the service.

        throughout = (each for each in own if each.since <= start and each.clipped(until) == until)
        write_privately(
            pdf, as_pdf(draft, next(throughout, None), None, settings.billing, ledger.currency)
        )
    if as_json:
        print_json(invoice_json(draft, ledger.currency))
    else:
        print(f"Draft for {draft.home_title}, {period.first} to {period.last} ({period.zone})\n")
        print(as_table(draft, ledger.currency))
