"""Copies a ledger that may be in use to an SQLite file, and puts such a copy back."""

import os
import sqlite3
import uuid
from collections.abc import Callable
from contextlib import closing
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import sqlalchemy as sql

from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.existing import check_exists, existing_ledger, exists
from coordinator.ledger.ledger import Ledger
from coordinator.ledger.location import Location
from coordinator.ledger.schema import about, metadata
from gridpact.errors import InputError
from gridpact.private_files import write_privately

FILES_TABLE = "backup_files"
"""In a backup only. It is no part of a ledger."""
_ROWS_AT_ONCE = 2000


def back_up(
    ledger: Location,
    currency: str,
    copy: Path,
    finish: Callable[[sqlite3.Connection], None] = lambda _: None,
) -> None:
    """The copy is one moment's state. It appears whole or not at all."""
    check_exists(ledger)
    if os.path.lexists(copy):
        raise InputError.at(copy, "already exists; a backup needs a new file's name")
    try:
        with TemporaryDirectory(dir=copy.parent, prefix=f".{copy.name}.") as folder:
            (draft := Path(folder, "draft")).touch(0o600)
            if isinstance(ledger, Path):
                _copy_file(ledger, draft)
            else:
                with (
                    existing_ledger(ledger, currency) as source,
                    closing(Ledger(draft, currency)) as target,
                ):
                    _copy_tables(source, target)
            _make_its_own(draft, finish)
            with draft.open("rb") as file:
                os.fsync(file.fileno())
            draft.rename(copy)
    except OSError as error:
        raise InputError.at(copy, f"cannot be written: {error.strerror}") from error
    except sqlite3.Error as error:
        raise InputError.at(ledger, f"cannot be copied to {copy}: {error}") from error


def check_vacant(place: Location, currency: str) -> None:
    if isinstance(place, Path):
        for path in (place, Path(f"{place}-wal")):
            if os.path.lexists(path):
                remedy = "stop the service, and move the ledger away with its -wal and -shm files"
                raise InputError.at(path, f"is in the way; {remedy}")
    elif exists(place):
        with existing_ledger(place, currency) as ledger:
            tables = (table for table in metadata.sorted_tables if table is not about)
            if any(ledger.read(table.select().limit(1)) for table in tables):
                raise InputError.at(place, "already holds records; restore into a new area")


def put_back(copy: Path, place: Location, currency: str) -> None:
    """The ledger appears whole or not at all, in today's format."""
    check_vacant(place, currency)
    try:
        # The usual temporary folder may be too small for a ledger.
        if beside := place.parent if isinstance(place, Path) else None:
            beside.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=beside, prefix=".restoring.") as folder:
            _copy_file(copy, draft := Path(folder, "draft"))
            _make_its_own(draft)
            with closing(_as_ledger(draft, copy, currency)) as source:
                if not isinstance(place, Path):
                    with closing(Ledger(place, currency)) as target:
                        _copy_tables(source, target)
            if isinstance(place, Path):
                with draft.open("rb") as file:
                    write_privately(place, file)
    except OSError as error:
        raise InputError.at(place, f"cannot be written: {error.strerror}") from error
    except (sqlite3.Error, sql.exc.DBAPIError) as error:
        cause = getattr(error, "orig", error)
        raise InputError.at(copy, f"cannot be restored to {place}: {cause}") from error


def _as_ledger(draft: Path, copy: Path, currency: str) -> Ledger:
    try:
        return Ledger(draft, currency)
    except InputError as error:
        raise InputError(str(error).replace(str(draft), str(copy))) from error


def _make_its_own(
    draft: Path, finish: Callable[[sqlite3.Connection], None] = lambda _: None
) -> None:
    with closing(sqlite3.connect(draft)) as copy, copy:
        # A backup that was copied into place by hand still holds its files, perhaps with the key.
        copy.execute("PRAGMA secure_delete = ON")
        copy.execute(f"DROP TABLE IF EXISTS {FILES_TABLE}")
        # Once restored it reuses sequence numbers, so no gateway's cursor may count in it.
        copy.execute("UPDATE about SET ledger_id = ?", (uuid.uuid4().hex,))
        finish(copy)
        copy.commit()
        # Or it could not be read from a disk that is mounted read-only.
        copy.execute("PRAGMA journal_mode = DELETE")


def _copy_file(ledger: Path, draft: Path) -> None:
    """In the format that it has."""
    with closing(sqlite3.connect(f"{ledger.resolve().as_uri()}?mode=ro", uri=True)) as source:
        source.execute("VACUUM INTO ?", (str(draft),))


def _copy_tables(source: Ledger, target: Ledger) -> None:
    with source.snapshot() as reading, target.writing() as writing:
        writing.execute(about.delete())
        for table in metadata.sorted_tables:
            query = table.select().execution_options(yield_per=_ROWS_AT_ONCE)
            for rows in reading.execute(query).partitions():
                insert_rows(writing, table, [tuple(map(_plain, row)) for row in rows])


def _plain(value: object) -> object:
    """sqlite3 is giving up its own way of storing dates."""
    return value.isoformat() if isinstance(value, date) else value
