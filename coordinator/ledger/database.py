"""Opens the database that holds a ledger, and brings its format up to date."""

import re
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import product
from pathlib import Path

import sqlalchemy as sql

from coordinator.ledger import postgres
from coordinator.ledger.billing_schema import NEVER_CHANGED
from coordinator.ledger.location import Location, PostgresArea
from coordinator.ledger.schema import APPEND_ONLY, about, metadata
from gridpact.errors import InputError

# What each format changes in the tables of the one before. New tables are made from the metadata.
_MIGRATIONS = {
    2: [
        "ALTER TABLE markets ADD COLUMN grid_import_nano_per_wh BIGINT",
        "ALTER TABLE markets ADD COLUMN grid_export_nano_per_wh BIGINT",
        "ALTER TABLE markets ADD COLUMN import_limit_wh BIGINT",
        "ALTER TABLE markets ADD COLUMN export_limit_wh BIGINT",
    ],
    3: [
        "ALTER TABLE settled_intervals ADD COLUMN provisional BOOLEAN NOT NULL DEFAULT false",
        "ALTER TABLE settled_intervals ADD COLUMN spot_nano_per_wh BIGINT",
        "CREATE INDEX provisional_intervals ON settled_intervals (provisional, start)",
        "ALTER TABLE settlements ADD COLUMN provisional BOOLEAN NOT NULL DEFAULT false",
        "ALTER TABLE settlements ADD COLUMN official BOOLEAN NOT NULL DEFAULT false",
        "ALTER TABLE settlements ADD COLUMN from_neighbours_wh BIGINT NOT NULL DEFAULT 0",
        "ALTER TABLE settlements ADD COLUMN to_neighbours_wh BIGINT NOT NULL DEFAULT 0",
        "ALTER TABLE settlements ADD COLUMN neighbours_saved_nano BIGINT NOT NULL DEFAULT 0",
        "DROP INDEX IF EXISTS journal_by_account",
        "CREATE INDEX journal_by_account ON journal (account, start, amount_nano)",
    ],
}
FORMAT_VERSION = max(_MIGRATIONS)
_BUSY_TIMEOUT_S = 30
_GUARDED = (*APPEND_ONLY, *NEVER_CHANGED)


def open_database(location: Location, currency: str) -> tuple[sql.Engine, str]:
    """The engine and the ledger's id. A new file or area becomes an empty ledger."""
    if isinstance(location, Path):
        return _open_file(location, currency)
    return _open_area(location, currency)


def _open_area(area: PostgresArea, currency: str) -> tuple[sql.Engine, str]:
    engine = postgres.new_engine(area)
    try:
        with ExitStack() as on_failure:
            on_failure.callback(engine.dispose)
            with engine.begin() as connection:
                postgres.make_schema(connection, area)
                ledger_id = prepare(connection, area, currency)
            on_failure.pop_all()
    except sql.exc.DBAPIError as error:
        raise postgres.refusal(area, error) from error
    return engine, ledger_id


def _open_file(path: Path, currency: str) -> tuple[sql.Engine, str]:
    url = sql.URL.create("sqlite", database=str(path))
    engine = sql.create_engine(url, connect_args={"timeout": _BUSY_TIMEOUT_S})
    sql.event.listen(engine, "connect", _make_durable)
    # By itself the driver would leave table creation and reads outside the transaction.
    sql.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as on_failure:
            on_failure.callback(engine.dispose)
            with engine.begin() as connection:
                ledger_id = prepare(connection, path, currency)
            # This rewrites the file's header, so it waits until the file is known to be ours.
            with closing(engine.raw_connection()) as outside_transaction:
                outside_transaction.cursor().execute("PRAGMA journal_mode = WAL")
            on_failure.pop_all()
    except (OSError, sqlite3.Error, sql.exc.DatabaseError) as error:
        cause = error.strerror if isinstance(error, OSError) else getattr(error, "orig", error)
        raise InputError.at(path, f"cannot be opened as a ledger: {cause}") from error
    return engine, ledger_id


def prepare(connection: sql.Connection, place: Location, currency: str) -> str:
    """Returns the ledger's id. It is one transaction, so a failed migration changes nothing."""
    inspector = sql.inspect(connection)
    tables = inspector.get_table_names()
    if not tables:
        about.create(connection)
        first_row = (FORMAT_VERSION, uuid.uuid4().hex, currency)
        connection.execute(about.insert().values(first_row))
    elif about.name not in tables or all(
        column["name"] != "format_version" for column in inspector.get_columns(about.name)
    ):
        raise InputError.at(place, "is a database, but not a gridpact ledger")
    version = connection.scalars(sql.select(about.c.format_version)).one()
    if version > FORMAT_VERSION:
        raise InputError.at(place, f"has format {version}, from a newer gridpact; please upgrade")
    row = connection.execute(about.select()).one()
    if row.currency != currency:
        raise InputError.at(place, f"is kept in {row.currency}, but market.currency is {currency}")
    for newer in range(version + 1, FORMAT_VERSION + 1):
        for statement in _MIGRATIONS[newer]:
            if set(re.findall(r"(?:TABLE|ON) (\w+)", statement)) <= set(tables):
                connection.exec_driver_sql(statement)
        connection.execute(about.update().values(format_version=newer))
    metadata.create_all(connection)
    if not tables or version < FORMAT_VERSION:
        _forbid_changes(connection)
    return str(row.ledger_id)


@contextmanager
def changes_allowed(connection: sql.Connection) -> Iterator[None]:
    """For archiving and erasing. If the block fails, the transaction's end restores the guard."""
    run = connection.exec_driver_sql
    if connection.dialect.name == "postgresql":
        # Unlike dropping a trigger, this does not wait for readers.
        for table in _GUARDED:
            run(f"ALTER TABLE {table.name} DISABLE TRIGGER append_only")
    else:
        for table, change in product(_GUARDED, ("update", "delete")):
            run(f"DROP TRIGGER IF EXISTS {table.name}_no_{change}")
    yield
    _forbid_changes(connection)


def _forbid_changes(connection: sql.Connection) -> None:
    """Triggers are the one part of the schema that each database spells in its own way."""
    run, refusal = connection.exec_driver_sql, "'the ledger is append-only'"
    if connection.dialect.name == "postgresql":
        run(
            "CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql"
            f" AS $$ BEGIN RAISE restrict_violation USING MESSAGE = {refusal}; END $$"
        )
        for table in _GUARDED:
            run(
                "CREATE OR REPLACE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE"
                f" ON {table.name} EXECUTE FUNCTION refuse_change()"
            )
    else:
        for table, change in product(_GUARDED, ("update", "delete")):
            run(
                f"CREATE TRIGGER IF NOT EXISTS {table.name}_no_{change} BEFORE {change}"
                f" ON {table.name} BEGIN SELECT RAISE(ABORT, {refusal}); END"
            )


def _make_durable(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None
    for pragma in ("synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
