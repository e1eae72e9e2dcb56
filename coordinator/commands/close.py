"""`gridpact-coordinator close`"""

import re
import sys
import time
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from coordinator.billing import files
from coordinator.billing.closing import drafts_due, issue
from coordinator.billing.customers import outstaying
from coordinator.billing.drafts import unbilled_homes
from coordinator.billing.fonts import unprintable
from coordinator.billing.handover import apply_closing_readings
from coordinator.billing.issued import Draft, Issued
from coordinator.billing.layout import as_table, invoice_json, issued_json, listing
from coordinator.billing.periods import local_time, midnight, month_start
from coordinator.billing.usage import settled_until
from coordinator.commands.options import DEFAULT_CONFIG, Config, opened
from coordinator.ledger import Ledger
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.private_files import write_privately
from gridpact.programs import JsonFlag, print_json


def close(
    month: Annotated[str | None, typer.Argument(help="Such as 2024-10.")] = None,
    config: Config = DEFAULT_CONFIG,
    final: Annotated[
        bool, typer.Option("--final", help="In place of a month: those who have moved out.")
    ] = False,
    preview: Annotated[bool, typer.Option("--preview", help="Show them, and issue none.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Issue the numbered invoices for all up to the end of a month, as PDF and CSV."""
    if final == (month is not None):
        raise InputError("give either a month, such as 2024-10, or --final")
    now = time.time()
    with opened(config) as (settings, ledger):
        with ledger.snapshot() as connection:
            until = min(settled_until(connection), int(now))
            if month is not None:
                start, until = _settled_month(month, settings, until)
                unbilled = unbilled_homes(connection, start, until)
                _warn(unbilled, f"had no customer for some of {month}, and nobody is billed for it")
                _warn(
                    outstaying(connection),
                    "left the market, but standing charges run until a move-out",
                )
        if not preview:
            _check_issuer(config, settings)
        for note in apply_closing_readings(ledger, settings, until, now, preview=preview):
            print(note, file=sys.stderr)
        drafts = drafts_due(ledger, settings, until, only_final=final)
        if preview:
            _show(drafts, ledger.currency, as_json=as_json)
            return
        run = _issue_all(ledger, settings, drafts, now)
    if as_json:
        print_json([issued_json(each, ledger.currency) for each in run])
    elif run:
        print(listing(run, ledger.currency))
        print(f"\nThey are in {settings.billing.folder}. Make a backup now.")
    else:
        print("No invoice is due.", "A final one waits until the move is settled." * final)


def _warn(homes: list[str], cause: str) -> None:
    if homes:
        print(f"warning: {', '.join(homes)} {cause}", file=sys.stderr)


def _settled_month(month: str, settings: CoordinatorSettings, settled: int) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(2\d{3})-(0?[1-9]|1[0-2])", month)):
        raise InputError(f'"{month[:40]}" is not a month such as 2024-10')
    first, zone = date(int(match[1]), int(match[2]), 1), settings.timezone
    start, until = midnight(first, zone), midnight(month_start(first, 1), zone)
    if settled < until:
        reached = f"has reached {local_time(settled, zone)}" if settled else "has not begun"
        raise InputError(f"{month} cannot be closed yet: settlement {reached}")
    return start, until


def _check_issuer(config: Path, settings: CoordinatorSettings) -> None:
    billing = settings.billing
    if not (billing.issuer.strip() and billing.address.strip()):
        raise InputError.at(config, "an invoice needs billing.issuer and billing.address")
    rates = [billing, *billing.changes]
    names = [name for each in rates for name in (*each.levies, *each.standing_charges)]
    names += [fee.name for each in rates for fee in each.network_fees]
    texts = (billing.issuer, billing.address, billing.vat_id, billing.payment, *names)
    if missing := unprintable(" ".join(" ".join(texts).split())):
        raise InputError.at(config, f"[billing] holds {missing!r}, which an invoice cannot print")
    if "vat_pct" not in billing.model_fields_set:
        raise InputError.at(config, "an invoice needs billing.vat_pct, even if that is 0")


def _show(drafts: Iterable[Draft], currency: str, *, as_json: bool) -> None:
    if as_json:
        print_json(
            [
                {"customer": each.customer.number, "name": each.customer.name}
                | invoice_json(each.invoice, currency)
                for each in drafts
            ]
        )
        return
    for each in drafts:
        print(f"{each.invoice.home_title}, {each.customer}\n{as_table(each.invoice, currency)}\n")
    print("This is a preview. Nothing was issued.")


def _issue_all(
    ledger: Ledger, settings: CoordinatorSettings, drafts: Iterable[Draft], now: float
) -> list[Issued]:
    folder, run = settings.billing.folder, list[Issued]()
    files.check_writable(folder)
    try:
        for draft in drafts:
            issued, pdf = issue(ledger, settings, draft, now)
            run.append(issued)
            write_privately(files.pdf_path(folder, issued.issue.number), pdf)
    finally:
        # Those that were issued stand, even if the rest failed.
        if run:
            files.write_csv(folder, run, ledger.currency)
    return run
