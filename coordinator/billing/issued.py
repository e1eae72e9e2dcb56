"""Invoices in the ledger. Each function works within its caller's transaction."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from zoneinfo import ZoneInfo

import sqlalchemy as sql

from coordinator.billing.customers import Customer
from coordinator.billing.invoice import Invoice, Issue, Line
from coordinator.billing.periods import RatedPeriod
from coordinator.ledger.billing_schema import (
    customers,
    invoice_lines,
    invoice_papers,
    invoiced_periods,
    invoices,
)
from coordinator.ledger.ledger import Row
from coordinator.ledger.schema import entry_notes, home_names
from coordinator.settings.billing import BillingRates
from gridpact.errors import InputError

_DECIMALS = ("vat_pct", "quantity", "unit_price")


@dataclass(frozen=True)
class Draft:
    customer: Customer
    invoice: Invoice
    periods: Sequence[RatedPeriod]
    settled_sequence: int
    follows: int | None
    """The serial of the customer's last invoice."""


@dataclass(frozen=True)
class Issued:
    issue: Issue
    invoice: Invoice
    customer: int
    name: str
    """As it was then. Empty once it is erased."""


def last_serial(connection: sql.Connection, customer: Customer | None = None) -> int | None:
    query = sql.select(sql.func.max(invoices.c.serial))
    own = query.where(invoices.c.customer == customer.number) if customer else query
    serial: int | None = connection.scalar(own)
    return serial


def store(connection: sql.Connection, draft: Draft, issue: Issue, pdf: bytes) -> None:
    invoice, customer, serial = draft.invoice, draft.customer, issue.serial
    connection.execute(
        invoices.insert(),
        {
            **issue._asdict(),
            "customer": customer.number,
            "first_day": invoice.first_day,
            "last_day": invoice.last_day,
            "is_final": invoice.is_final,
            "total_cents": invoice.total_cents,
            "settled_sequence": draft.settled_sequence,
        },
    )
    for period in draft.periods:
        rates = period.rates.model_dump_json(), str(period.zone)
        row = (customer.number, period.start, period.until, serial, *rates)
        connection.execute(invoiced_periods.insert().values(row))
    for position, line in enumerate(invoice.lines):
        values = {k: str(v) if isinstance(v, Decimal) else v for k, v in vars(line).items()}
        # It may name a person, so it stays with the journal's entry, where it can be erased.
        del values["reason"]
        connection.execute(
            invoice_lines.insert(), values | {"invoice": serial, "position": position}
        )
    paper = {"invoice": serial, "name": customer.name, "pdf": pdf}
    connection.execute(invoice_papers.insert(), paper)


def periods_of(connection: sql.Connection, customer: Customer) -> list[tuple[RatedPeriod, str]]:
    """Oldest first, each with the number of the invoice that first billed it."""
    query = (
        sql.select(invoiced_periods, invoices.c.number)
        .join(invoices, invoices.c.serial == invoiced_periods.c.invoice)
        .where(invoiced_periods.c.customer == customer.number)
        .order_by(invoiced_periods.c.start)
    )
    return [
        (
            RatedPeriod(
                row.start,
                row.until,
                BillingRates.model_validate_json(row.rates),
                ZoneInfo(row.timezone),
            ),
            row.number,
        )
        for row in connection.execute(query)
    ]


def issued_where(connection: sql.Connection, *conditions: sql.ColumnElement[bool]) -> list[Issued]:
    """In the order of their numbers. The conditions are on the table `invoices`."""
    lines: defaultdict[int, list[Line]] = defaultdict(list)
    of_lines = (
        sql.select(invoice_lines, entry_notes.c.why.label("reason"))
        .join_from(invoice_lines, invoices)
        .outerjoin(entry_notes, entry_notes.c.entry == invoice_lines.c.adjustment)
        .where(*conditions)
    )
    for row in connection.execute(of_lines.order_by(invoice_lines.c.position)):
        lines[row.invoice].append(_line(row))
    heads = (
        sql.select(invoices, customers.c.home, invoice_papers.c.name)
        .add_columns(home_names.c.name.label("home_name"))
        .select_from(invoices.join(customers).outerjoin(invoice_papers))
        .outerjoin(home_names, home_names.c.home == customers.c.home)
        .where(*conditions)
        .order_by(invoices.c.serial)
    )
    return [
        Issued(
            Issue(row.serial, row.number, row.issued_on, row.due_on),
            Invoice(
                home=row.home,
                home_name=row.home_name,
                lines=lines[row.serial],
                first_day=row.first_day,
                last_day=row.last_day,
                is_final=row.is_final,
            ),
            row.customer,
            row.name or "",
        )
        for row in connection.execute(heads).all()
    ]


def pdf_of(connection: sql.Connection, issue: Issue) -> bytes:
    own = invoice_papers.c.invoice == issue.serial
    pdf: bytes | None = connection.scalar(sql.select(invoice_papers.c.pdf).where(own))
    if pdf is None:
        raise InputError(f"the PDF of invoice {issue.number} was erased with its customer")
    return pdf


def _line(row: Row) -> Line:
    values = row._asdict()
    del values["invoice"], values["position"]
    values |= {key: Decimal(values[key]) for key in _DECIMALS if values[key]}
    return Line(**values)
