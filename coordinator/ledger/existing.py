"""Opens a ledger for a command, which must not make a new one where a path is mistyped."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sql

from coordinator.ledger.ledger import Ledger
from gridpact.errors import InputError


def check_exists(path: Path) -> None:
    if not path.is_file():
        raise InputError.at(path, "does not exist yet; the coordinator makes it when it first runs")


@contextmanager
def existing_ledger(path: Path, currency: str) -> Iterator[Ledger]:
    check_exists(path)
    try:
        with closing(Ledger(path, currency)) as ledger:
            yield ledger
    except sql.exc.DatabaseError as error:
        raise InputError.at(path, f"cannot be used: {error.orig}") from error
