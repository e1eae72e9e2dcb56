"""The ledger's rows about single intervals, and the zip files of CSV that take them."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo
from zlib import error as ZlibError  # noqa: N812

import sqlalchemy as sql

from coordinator.ledger import metadata, schema
from coordinator.ledger.billing_schema import archived_totals, archives, invoiced_periods
from gridpact.errors import InputError

# Any other table with a `start` is about one interval.
_KEPT = (schema.trees, schema.published_prices, invoiced_periods, archives, archived_totals)
PARTIES = ("home", "account", "seller", "buyer")
"""The columns that can name a home."""

Rows = Iterable[Sequence[object]]


def detail_tables() -> list[sql.Table]:
    """In an order in which they can be emptied."""
    return [
        table
        for table in reversed(metadata.sorted_tables)
        if "market_id" in table.c or ("start" in table.c and table not in _KEPT)
    ]


def within(table: sql.Table, start: int, until: int) -> sql.ColumnElement[bool]:
    if table is schema.registers:
        # A home's newest stays, since the next gap is filled from it.
        later = table.alias("later")
        has_later = sql.exists().where(later.c.home == table.c.home, later.c.start > table.c.start)
        return table.c.start.between(start, until - 1) & has_later
    if "start" in table.c:
        return table.c.start.between(start, until - 1)
    markets = schema.markets
    return table.c.market_id.in_(sql.select(markets.c.id).where(within(markets, start, until)))


def rows_within(table: sql.Table, start: int, until: int) -> sql.Select[*tuple[Any, ...]]:
    """Every row has its interval's `start`."""
    query = table.select().order_by(*table.primary_key)
    if "start" in table.c:
        return query.where(within(table, start, until))
    markets = schema.markets
    query = query.add_columns(markets.c.start).join(markets, markets.c.id == table.c.market_id)
    return query.where(within(markets, start, until))


def add_csv(archive: ZipFile, name: str, header: Iterable[str], rows: Rows) -> None:
    # With no date of its own, so that the same rows make the same file.
    member = ZipInfo(name)
    member.compress_type = ZIP_DEFLATED
    with io.TextIOWrapper(archive.open(member, "w", force_zip64=True), "utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)


def csv_of(archive: ZipFile, name: str) -> Iterator[dict[str, str]]:
    with io.TextIOWrapper(archive.open(name), "utf-8", newline="") as file:
        yield from csv.DictReader(file)


@contextmanager
def reading_archive(path: Path) -> Iterator[ZipFile]:
    try:
        with ZipFile(path) as archive:
            yield archive
    except OSError as error:
        cause = f"cannot be read: {error.strerror}; put the archive's files back first"
        raise InputError.at(path, cause) from error
    except (BadZipFile, ZlibError) as error:
        raise InputError.at(path, f"is damaged: {error}; take it from a backup") from error
