"""Reads a run's databases in plain SQL, so that a mistake in the product's queries cannot hide."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from simulators.chaos import street
from simulators.chaos.record import Record


def ask_ledger(record: Record, query: str) -> list[tuple[Any, ...]]:
    return ask(street.ledger_path(record.folder), query)


def ask(path: Path, query: str) -> list[tuple[Any, ...]]:
    with closing(sqlite3.connect(path)) as database:
        return database.execute(query).fetchall()
