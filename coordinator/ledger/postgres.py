"""Connections to PostgreSQL, each of which sees one area's schema and no other."""

import hashlib
from typing import Any

import sqlalchemy as sql

from coordinator.ledger.location import PostgresArea
from gridpact.errors import InputError

# The first to have idle_session_timeout.
_OLDEST_VERSION = 14
# The URL can override these. Left alone, TCP waits hours for a dead host.
_DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
    "target_session_attrs": "read-write",
    "fallback_application_name": "gridpact",
}
# Ends most transactions that a suspended command leaves open, which would hold up the gates.
_IDLE_IN_TRANSACTION = "20s"
_HAS_SCHEMA = sql.text("SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = :schema)")


class UnreachableError(InputError):
    """The database is down, or does not let us in. That may pass."""


def new_engine(location: PostgresArea) -> sql.Engine:
    try:
        import psycopg
    except ImportError as error:
        remedy = 'In the gridpact folder, run: pip install ".[postgres]"'
        raise InputError.at(location, f"needs psycopg. {remedy}") from error
    try:
        given = psycopg.conninfo.conninfo_to_dict(location.url)
    except (psycopg.Error, UnicodeError):
        # Its message quotes the URL.
        cause = "has a parameter that PostgreSQL does not know, or a % that should be written %25"
        raise InputError.at(location, cause) from None
    parameters: dict[str, Any] = {**_DEFAULTS, **given}

    def connect() -> psycopg.Connection[Any]:
        connection = psycopg.connect(**parameters)
        if connection.info.server_version < _OLDEST_VERSION * 10_000:
            connection.close()
            raise InputError.at(location, f"needs PostgreSQL {_OLDEST_VERSION} or later")
        connection.execute(
            f'SET search_path = "{location.schema}";'
            f" SET idle_in_transaction_session_timeout = '{_IDLE_IN_TRANSACTION}';"
            # A writer that has waited its turn has to see what the one before it wrote.
            " SET default_transaction_isolation = 'read committed'"
        )
        connection.commit()
        return connection

    return sql.create_engine("postgresql+psycopg://", creator=connect, pool_pre_ping=True)


def lock_key(purpose: str) -> dict[str, int]:
    """The two halves of an advisory lock's key, positive so that pg_locks shows them unchanged."""
    digest = hashlib.sha256(f"gridpact {purpose}".encode()).digest()
    return {"high": int.from_bytes(digest[:4]) >> 1, "low": int.from_bytes(digest[4:8]) >> 1}


def take_turn(connection: sql.Connection, purpose: str) -> None:
    """Waits for any other transaction with this purpose to end."""
    connection.execute(sql.text("SELECT pg_advisory_xact_lock(:high, :low)"), lock_key(purpose))


def has_schema(connection: sql.Connection, location: PostgresArea) -> bool:
    return bool(connection.scalar(_HAS_SCHEMA, {"schema": location.schema}))


def make_schema(connection: sql.Connection, location: PostgresArea) -> None:
    # A coordinator and its standby often start in the same instant.
    take_turn(connection, f"preparing {location.schema}")
    # IF NOT EXISTS would need the right to make one, even where it is there already.
    if not has_schema(connection, location):
        connection.exec_driver_sql(f'CREATE SCHEMA "{location.schema}"')


def cause_of(error: sql.exc.DBAPIError) -> str:
    """The database's own words on one line, without the statement and its values."""
    return " ".join(str(error.orig).split())


def refusal(location: PostgresArea, error: sql.exc.DBAPIError) -> InputError:
    kind = UnreachableError if isinstance(error, sql.exc.OperationalError) else InputError
    return kind.at(location, f"cannot be opened as a ledger: {cause_of(error)}")
