"""The ledger's tables of customers, invoices and archives. Invoices count in cents."""

import sqlalchemy as sql
from sqlalchemy import BigInteger, Boolean, Column, ForeignKey, Integer, LargeBinary, String, Table

from coordinator.ledger.schema import metadata

# A customer's account is for one home, and the intervals that start from `since` until `until`.
customers = Table(
    "customers",
    metadata,
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("home", String, nullable=False, index=True),
    Column("since", BigInteger, nullable=False),
    Column("until", BigInteger),
    Column("name", String, nullable=False),
    Column("address", String, nullable=False),
    Column("meter", String, nullable=False),
    # Pays for a home that stands empty, so the home's gateway does not show these invoices.
    Column("is_vacancy", Boolean, nullable=False),
    Column("is_erased", Boolean, nullable=False),
    Column("opening_import_wh", BigInteger),
    Column("opening_export_wh", BigInteger),
    Column("closing_import_wh", BigInteger),
    Column("closing_export_wh", BigInteger),
)

invoices = Table(
    "invoices",
    metadata,
    Column("serial", BigInteger, primary_key=True, autoincrement=False),
    Column("number", String, nullable=False, unique=True),
    Column("customer", ForeignKey(customers.c.number), nullable=False, index=True),
    Column("issued_on", sql.Date, nullable=False),
    Column("due_on", sql.Date, nullable=False),
    # The days that it bills for the first time. Null where it holds only corrections.
    Column("first_day", sql.Date),
    Column("last_day", sql.Date),
    Column("is_final", Boolean, nullable=False),
    Column("total_cents", BigInteger, nullable=False),
    # The newest row of `settlements` that it took into account.
    Column("settled_sequence", BigInteger, nullable=False),
)

# What has been invoiced, in stretches of one month and one set of rates.
invoiced_periods = Table(
    "invoiced_periods",
    metadata,
    Column("customer", ForeignKey(customers.c.number), primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("until", BigInteger, nullable=False),
    Column("invoice", ForeignKey(invoices.c.serial), nullable=False),
    # As JSON. Its corrections go by the same.
    Column("rates", String, nullable=False),
    Column("timezone", String, nullable=False),
)

invoice_lines = Table(
    "invoice_lines",
    metadata,
    Column("invoice", ForeignKey(invoices.c.serial), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("name", String, nullable=False),
    Column("vat_pct", String, nullable=False),
    Column("cents", BigInteger, nullable=False),
    # Decimals are text, because SQLite would keep them as floats.
    Column("quantity", String),
    Column("unit", String, nullable=False),
    Column("unit_price", String),
    Column("period_start", BigInteger),
    Column("first_day", sql.Date),
    Column("last_day", sql.Date),
    Column("corrects", String),
    Column("adjustment", BigInteger, unique=True),
)

# All of an invoice that names a person. Erasure deletes the row.
invoice_papers = Table(
    "invoice_papers",
    metadata,
    Column("invoice", ForeignKey(invoices.c.serial), primary_key=True),
    Column("name", String, nullable=False),
    Column("pdf", LargeBinary, nullable=False),
)

# Who made each, and why, is in `entry_notes`.
adjustments = Table(
    "adjustments",
    metadata,
    Column("entry", BigInteger, primary_key=True, autoincrement=False),
    Column("customer", ForeignKey(customers.c.number), nullable=False, index=True),
    Column("cents", BigInteger, nullable=False),
    Column("vat_pct", String, nullable=False),
    Column("posted_at", BigInteger, nullable=False),
)

archives = Table(
    "archives",
    metadata,
    Column("start", BigInteger, primary_key=True, autoincrement=False),
    Column("until", BigInteger, nullable=False),
    Column("file", String, nullable=False),
)

# What statements show in place of archived detail: a row for each account and day, or for each
# part of a day on which somebody moved.
archived_totals = Table(
    "archived_totals",
    metadata,
    Column("start", BigInteger, primary_key=True),
    Column("account", String, primary_key=True),
    Column("amount_nano", BigInteger, nullable=False),
    # A home's bill, as JSON. Null for any other account.
    Column("bill", String),
)

NEVER_CHANGED = (invoices, invoiced_periods, invoice_lines, invoice_papers, adjustments)
