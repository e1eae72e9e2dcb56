"""Copies a ledger that may be in use to an SQLite file."""

import os
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.existing import check_exists, existing_ledger
from coordinator.ledger.ledger import Ledger
from coordinator.ledger.location import Location, PostgresArea
from coordinator.ledger.schema import about, metadata
from gridpact.errors import InputError

_ROWS_AT_ONCE = 10_000


def back_up(ledger: Location, currency: str, copy: Path) -> None:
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
                _copy_area(ledger, currency, draft)
            _give_new_id(draft)
            with draft.open("rb") as file:
                os.fsync(file.fileno())
            draft.rename(copy)
    except OSError as error:
        raise InputError.at(copy, f"cannot be written: {error.strerror}") from error
    except sqlite3.Error as error:
        raise InputError.at(ledger, f"cannot be copied to {copy}: {error}") from error


def _give_new_id(draft: Path) -> None:
    """Once restored it reuses sequence numbers, so no gateway's cursor may count in it."""
    with closing(sqlite3.connect(draft)) as copy, copy:
        copy.execute("UPDATE about SET ledger_id = ?", (uuid.uuid4().hex,))


def _copy_file(ledger: Path, draft: Path) -> None:
    """In the format that it has."""
    with closing(sqlite3.connect(f"{ledger.resolve().as_uri()}?mode=ro", uri=True)) as source:
        source.execute("VACUUM INTO ?", (str(draft),))


def _copy_area(area: PostgresArea, currency: str, draft: Path) -> None:
    with (
        existing_ledger(area, currency) as ledger,
        ledger.snapshot() as source,
        closing(Ledger(draft, currency)) as copy,
        copy.writing() as target,
    ):
        target.execute(about.delete())
        for table in metadata.sorted_tables:
            query = table.select().execution_options(yield_per=_ROWS_AT_ONCE)
            for rows in source.execute(query).partitions():
                insert_rows(target, table, [tuple(row) for row in rows])
