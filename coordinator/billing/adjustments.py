"""A charge or a credit that an operator makes by hand."""

from decimal import Decimal

import sqlalchemy as sql

from coordinator.billing.customers import Customer
from coordinator.billing.invoice import NANO_PER_CENT
from coordinator.ledger.billing_schema import adjustments
from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.schema import journal
from coordinator.settlement.books import note_entries
from gridpact.errors import InputError

KIND, ADJUSTMENTS = "adjustment", "(adjustments)"


def adjust(
    connection: sql.Connection,
    customer: Customer,
    cents: int,
    vat_pct: Decimal,
    *,
    author: str,
    reason: str,
    now: float,
) -> int:
    """Returns the entry. It is on the customer's account, since the home may change hands."""
    if customer.is_erased:
        raise InputError(f"customer {customer.number} has been erased")
    entry = (connection.scalar(sql.select(sql.func.max(journal.c.entry))) or 0) + 1
    legs = ((customer.account, cents), (ADJUSTMENTS, -cents))
    rows = [(entry, name, KIND, int(now), int(now), own * NANO_PER_CENT) for name, own in legs]
    insert_rows(connection, journal, rows)
    record = (entry, customer.number, cents, str(vat_pct), int(now))
    note_entries(connection, [entry], author, reason)
    connection.execute(adjustments.insert().values(record))
    return entry
