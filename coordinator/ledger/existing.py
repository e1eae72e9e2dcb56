"""Opens a ledger for a command, which must not make a new one where a setting is mistyped."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sql

from coordinator.ledger import postgres
from coordinator.ledger.ledger import Ledger
from coordinator.ledger.location import Location, PostgresArea
from gridpact.errors import InputError


def exists(location: Location) -> bool:
    return location.is_file() if isinstance(location, Path) else _has_schema(location)


def check_exists(location: Location) -> None:
    if not exists(location):
        cause = "does not exist yet; the coordinator makes it when it first runs"
        raise InputError.at(location, cause)


@contextmanager
def existing_ledger(location: Location, currency: str) -> Iterator[Ledger]:
    check_exists(location)
    try:
        with closing(Ledger(location, currency)) as ledger:
            yield ledger
    except sql.exc.DatabaseError as error:
        raise InputError.at(location, f"cannot be used: {error.orig}") from error


def _has_schema(location: PostgresArea) -> bool:
    engine = postgres.new_engine(location)
    try:
        with engine.connect() as connection:
            return postgres.has_schema(connection, location)
    except sql.exc.DBAPIError as error:
        raise postgres.refusal(location, error) from error
    finally:
        engine.dispose()
