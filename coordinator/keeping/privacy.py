"""Gives a customer all that is kept about them, and erases it when its time has passed."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, date, datetime
from io import BytesIO
from itertools import chain
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import sqlalchemy as sql

from coordinator.billing import files
from coordinator.billing.customers import Customer, customer_json, numbered, save
from coordinator.billing.drafts import next_invoice
from coordinator.billing.issued import issued_where, pdf_of
from coordinator.billing.layout import as_csv
from coordinator.billing.periods import day_of
from coordinator.billing.usage import archived_until
from coordinator.keeping.detail import (
    PARTIES,
    add_csv,
    csv_of,
    detail_tables,
    reading_archive,
    rows_within,
)
from coordinator.ledger import Ledger
from coordinator.ledger.billing_schema import (
    adjustments,
    archived_totals,
    archives,
    invoice_papers,
    invoices,
)
from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.database import changes_allowed
from coordinator.ledger.schema import entry_notes
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.private_files import write_privately

ERASED = "(erased)"
_FOR_EVER = 1 << 62


def export_customer(
    ledger: Ledger, settings: CoordinatorSettings, number: int, path: Path
) -> Customer:
    if path.exists():
        raise InputError.at(path, "already exists, and is left as it is")
    content, detail = BytesIO(), defaultdict[str, list[dict[str, object]]](list)
    with ZipFile(content, "w", ZIP_DEFLATED) as export:
        with ledger.snapshot() as connection:
            customer = _not_erased(connection, number)
            facts = customer_json(connection, customer, settings.timezone)
            export.writestr("customer.json", json.dumps(facts, indent=2, ensure_ascii=False))
            own = issued_where(connection, invoices.c.customer == number)
            export.writestr("invoices.csv", as_csv(own, ledger.currency).encode("utf-8-sig"))
            for each in own:
                export.writestr(f"invoices/{each.issue.number}.pdf", pdf_of(connection, each.issue))
            for table in detail_tables():
                if named := [table.c[key] == customer.home for key in PARTIES if key in table.c]:
                    query = rows_within(table, customer.since, customer.clipped(_FOR_EVER))
                    rows = connection.execute(query.where(sql.or_(*named)))
                    detail[f"{table.name}.csv"] += [row._asdict() for row in rows]
            older = _archive_files(connection, settings, customer)
        for file in older:
            with reading_archive(file) as archive:
                for name in archive.namelist():
                    detail[name] += [dict(r) for r in csv_of(archive, name) if _is_of(customer, r)]
        for name, records in detail.items():
            if records:
                _add_dated(export, name, records)
    write_privately(path, content.getvalue())
    return customer


def erase_customer(
    ledger: Ledger, settings: CoordinatorSettings, number: int, now: float, *, is_meant: bool
) -> Customer:
    """The ledger changes last, so that one that is cut short can be run again."""
    with ledger.snapshot() as connection:
        customer = _not_erased(connection, number)
        _check_may_go(connection, settings, customer, now)
        older = _archive_files(connection, settings, customer)
    if not is_meant:
        raise InputError(f"{customer} can be erased. That cannot be undone, so add --yes")
    if missing := next((file for file in older if not file.is_file()), None):
        raise InputError.at(missing, "is missing; put the archive's files back first")
    for file in older:
        _rewrite_without(file, customer)
    with ledger.snapshot() as connection:
        files.erase_copies(connection, settings.billing.folder, number, ledger.currency)
    with ledger.writing() as connection:
        _erase_from_ledger(connection, customer)
    return customer


def _not_erased(connection: sql.Connection, number: int) -> Customer:
    if (customer := numbered(connection, number)).is_erased:
        raise InputError(f"customer {number} has been erased")
    return customer


def _check_may_go(
    connection: sql.Connection, settings: CoordinatorSettings, customer: Customer, now: float
) -> None:
    if customer.until is None:
        raise InputError(f"{customer} has not moved out")
    if next_invoice(connection, settings, customer, customer.until):
        raise InputError(f"{customer} is still due an invoice; see: gridpact-coordinator close")
    last = issued_where(connection, invoices.c.customer == customer.number)[-1].issue
    free_on = date(last.issued_on.year + settings.keeping.customer_years + 1, 1, 1)
    if day_of(now, settings.timezone) < free_on:
        raise InputError(
            f"the records of {customer} are kept until {free_on}: keeping.customer_years counts"
            f" from the end of the year of the last invoice, {last.number}"
        )
    if archived_until(connection) < customer.until:
        raise InputError(f"first archive the time of {customer}: gridpact-coordinator archive")


def _erase_from_ledger(connection: sql.Connection, customer: Customer) -> None:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA secure_delete = ON")
    own = sql.select(invoices.c.serial).where(invoices.c.customer == customer.number)
    with changes_allowed(connection):
        connection.execute(invoice_papers.delete().where(invoice_papers.c.invoice.in_(own)))
        adjusted = sql.select(adjustments.c.entry).where(adjustments.c.customer == customer.number)
        connection.execute(
            entry_notes.update().where(entry_notes.c.entry.in_(adjusted)).values(why="")
        )
    # The area's accounts must still sum to zero.
    days = archived_totals.delete().where(
        archived_totals.c.account == customer.home,
        archived_totals.c.start.between(customer.since, customer.clipped(_FOR_EVER) - 1),
    )
    gone = connection.execute(
        days.returning(archived_totals.c.start, archived_totals.c.amount_nano)
    )
    insert_rows(
        connection,
        archived_totals,
        [(start, ERASED, amount_nano, None) for start, amount_nano in gone],
        on_conflict="amount_nano = archived_totals.amount_nano + excluded.amount_nano",
    )
    nobody = Customer(home="", since=customer.since, name="", address="", is_erased=True)
    save(connection, replace(nobody, number=customer.number, until=customer.until))


def _archive_files(
    connection: sql.Connection, settings: CoordinatorSettings, customer: Customer
) -> list[Path]:
    query = sql.select(archives.c.file).where(
        archives.c.until > customer.since, archives.c.start < customer.clipped(_FOR_EVER)
    )
    return [settings.keeping.archive / name for name in connection.scalars(query)]


def _is_of(customer: Customer, row: Mapping[str, str]) -> bool:
    is_named = customer.home in map(row.get, PARTIES)
    return is_named and customer.since <= int(row["start"]) < customer.clipped(_FOR_EVER)


def _rewrite_without(path: Path, customer: Customer) -> None:
    content = BytesIO()
    with reading_archive(path) as old, ZipFile(content, "w") as new:
        for name in old.namelist():
            rows = csv_of(old, name)
            if (first := next(rows, None)) is None:
                new.writestr(old.getinfo(name), old.read(name))
                continue
            others = (
                list(row.values()) for row in chain([first], rows) if not _is_of(customer, row)
            )
            add_csv(new, name, first, others)
    write_privately(path, content.getvalue())


def _add_dated(export: ZipFile, name: str, records: list[dict[str, object]]) -> None:
    """In order of time, which is written out for a person."""
    # Older archives may have other columns.
    header = list(dict.fromkeys(chain(["start"], *records)))
    dated = sorted(((int(str(row["start"])), row) for row in records), key=lambda each: each[0])
    rows = (
        [datetime.fromtimestamp(start, UTC).isoformat(), *map(row.get, header[1:])]
        for start, row in dated
    )
    add_csv(export, name, header, rows)
