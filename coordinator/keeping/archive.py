"""Moves old detail out of the ledger, a day to a file. What statements show of it stays."""

import hashlib
import json
from collections.abc import Iterator
from datetime import date, timedelta
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from zipfile import ZipFile

import sqlalchemy as sql

from coordinator.billing.closing import drafts_due
from coordinator.billing.customers import all_customers
from coordinator.billing.periods import day_of, midnight, month_start
from coordinator.billing.usage import archived_until, settled_until
from coordinator.keeping.detail import add_csv, detail_tables, rows_within, within
from coordinator.ledger import Ledger, schema
from coordinator.ledger.billing_schema import archived_totals, archives
from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.database import changes_allowed
from coordinator.ledger.schema import settled_intervals, settlements
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.books import LAST_SEQUENCE
from coordinator.settlement.statements import totals
from gridpact.errors import InputError
from gridpact.private_files import write_privately

# Each new number is the highest so far plus one, and gateways' cursors count on that.
_COUNTED = (
    schema.markets.c.id,
    schema.contracts.c.id,
    schema.awards.c.sequence,
    settlements.c.sequence,
    schema.journal.c.entry,
)
_HIGHEST = sql.select(*(sql.select(sql.func.max(each)).scalar_subquery() for each in _COUNTED))
_IS_OPEN = settled_intervals.c.is_stale | settled_intervals.c.provisional


class Due(NamedTuple):
    days: list[date]
    held_back: str | None
    """Why these are fewer than their age allows."""
    settled_sequence: int


def days_due(ledger: Ledger, settings: CoordinatorSettings, now: float) -> Due:
    """Whole months, so that no invoiced period is left with half of its detail."""
    zone, oldest = settings.timezone, sql.select(sql.func.min(settled_intervals.c.start))
    with ledger.snapshot() as connection:
        # A clock that is years ahead must not empty the ledger.
        today = day_of(min(now, settled_until(connection)), zone)
        first, still_open = connection.scalar(oldest), connection.scalar(oldest.where(_IS_OPEN))
        sequence = connection.scalar(LAST_SEQUENCE) or 0
    until = month_start(today, -settings.keeping.detail_months)
    if first is None or day_of(first, zone) >= until:
        return Due([], None, sequence)
    holds = [(still_open, "it has an interval that is not finally settled")] if still_open else []
    for draft in drafts_due(ledger, settings, midnight(until, zone), only_final=False):
        starts = [period.start for period in draft.periods]
        starts += [line.period_start for line in draft.invoice.lines if line.period_start]
        holds += [(start, f"{draft.customer} has yet to be invoiced for it") for start in starts]
    held_back = None
    if holds and (month := month_start(day_of(min(holds)[0], zone))) < until:
        until, held_back = month, f"{month:%Y-%m} stays in the ledger: {min(holds)[1]}"
    day = day_of(first, zone)
    return Due([day + timedelta(days=n) for n in range((until - day).days)], held_back, sequence)


def archive_day(ledger: Ledger, settings: CoordinatorSettings, day: date, due: Due) -> Path:
    """The file is safely on the disk before a row goes."""
    zone, content, counts = settings.timezone, BytesIO(), {}
    until = midnight(day + timedelta(days=1), zone)
    with ledger.snapshot() as connection, ZipFile(content, "w") as archive:
        start = archived_until(connection) or midnight(day, zone)
        for table in detail_tables():
            result = connection.execute(rows_within(table, start, until))
            header, rows = list(result.keys()), result.all()
            add_csv(archive, f"{table.name}.csv", header, rows)
            counts[table] = len(rows)
        kept = list(_kept_totals(connection, start, until))
    # Named by its content too, so that it can never replace another ledger's file.
    digest = hashlib.sha256(content.getbuffer()).hexdigest()[:8]
    write_privately(path := settings.keeping.archive / f"{day}-{digest}.zip", content.getvalue())
    with ledger.writing() as connection:
        if archived_until(connection) >= until:
            raise InputError("another command is archiving; let it finish")
        try:
            _delete(connection, start, until, counts, due.settled_sequence)
        except InputError as error:
            path.unlink()
            raise InputError(f"{day} cannot be archived now: {error}") from error
        insert_rows(connection, archived_totals, kept)
        connection.execute(archives.insert().values((start, until, path.name)))
    return path


def _kept_totals(
    connection: sql.Connection, start: int, until: int
) -> Iterator[tuple[object, ...]]:
    moves = {at for each in all_customers(connection) for at in (each.since, each.until) if at}
    for begins, ends in pairwise(
        sorted({start, until, *(at for at in moves if start < at < until)})
    ):
        bills, others = totals(connection, begins, ends)
        for home, bill in bills.items():
            yield begins, home, bill.total_nano, json.dumps(vars(bill), separators=(",", ":"))
        for account, amount_nano in others.items():
            yield begins, account, amount_nano, None


def _delete(
    connection: sql.Connection, start: int, until: int, counts: dict[sql.Table, int], sequence: int
) -> None:
    changed = InputError("it has just been corrected; try again")
    for table, is_new in (
        (settled_intervals, _IS_OPEN),
        (settlements, settlements.c.sequence > sequence),
    ):
        if connection.execute(table.select().where(within(table, start, until), is_new)).first():
            raise changed
    highest = connection.execute(_HIGHEST).one()
    with changes_allowed(connection):
        for table, count in counts.items():
            if (
                connection.execute(table.delete().where(within(table, start, until))).rowcount
                != count
            ):
                raise changed
    if connection.execute(_HIGHEST).one() != highest:
        raise InputError("it holds the ledger's newest entry; try again after the next gate")
