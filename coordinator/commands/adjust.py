"""`gridpact-coordinator adjust`"""

import time
from typing import Annotated

import typer

from coordinator.billing import adjustments
from coordinator.billing.customers import latest_customer, numbered
from coordinator.billing.invoice import exact, money, plain, to_cents
from coordinator.billing.periods import day_of
from coordinator.billing.text import printable, typed_number
from coordinator.commands.options import DEFAULT_CONFIG, Author, Config, Home, author_of, opened
from gridpact.errors import InputError


def adjust(
    home: Home,
    reason: Annotated[str, typer.Option(help="Why. The invoice shows it.")],
    config: Config = DEFAULT_CONFIG,
    charge: Annotated[str | None, typer.Option(metavar="AMOUNT", help="Before VAT.")] = None,
    credit: Annotated[str | None, typer.Option(metavar="AMOUNT", help="Before VAT.")] = None,
    vat_pct: Annotated[str | None, typer.Option(help="In place of today's rate.")] = None,
    number: Annotated[
        int | None,
        typer.Option("--customer", min=1, max=10**12, help="An earlier customer's number."),
    ] = None,
    by: Author = None,
) -> None:
    """Charge or credit a home's customer by hand, as a line on the next invoice."""
    if (charge is None) == (credit is None):
        raise InputError("give either --charge or --credit")
    cents = to_cents(typed_number("the amount", charge or credit or "", places=2))
    if not cents:
        raise InputError("the amount is zero")
    author, now = printable("--by", author_of(by)), time.time()
    with opened(config) as (settings, ledger), ledger.writing() as connection:
        usual = exact(settings.billing.rates_on(day_of(now, settings.timezone)).vat_pct)
        percent = usual if vat_pct is None else typed_number("--vat-pct", vat_pct, places=2)
        if percent > 100:
            raise InputError("--vat-pct is above 100")
        customer = (
            latest_customer(connection, home) if number is None else numbered(connection, number)
        )
        if customer.home != home:
            raise InputError(f'{customer} belongs to "{customer.home}", not to "{home}"')
        entry = adjustments.adjust(
            connection,
            customer,
            cents if charge else -cents,
            percent,
            author=author,
            reason=printable("--reason", reason),
            now=now,
        )
    amount = f"{money(cents)} {ledger.currency} plus {plain(percent)}% VAT"
    print(f"{'Charged' if charge else 'Credited'} {customer} {amount}, as journal entry {entry}.")
