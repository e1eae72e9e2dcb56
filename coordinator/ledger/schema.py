"""The ledger's tables, and opening the database that holds them."""

import sqlite3
import uuid
from contextlib import ExitStack, closing
from pathlib import Path

import sqlalchemy as sql
from sqlalchemy import BigInteger, Boolean, Column, ForeignKey, Index, Integer, String, Table

from gridpact.errors import InputError

FORMAT_VERSION = 1

_metadata = sql.MetaData()

about = Table(
    "about",
    _metadata,
    Column("format_version", Integer, nullable=False),
    Column("ledger_id", String, nullable=False),
    Column("currency", String, nullable=False),
)

homes = Table(
    "homes",
    _metadata,
    Column("name", String, primary_key=True),
    Column("last_seen", BigInteger, nullable=False),
)

markets = Table(
    "markets",
    _metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("stage", String, nullable=False),
    Column("start", BigInteger, nullable=False),
    Column("length_s", Integer, nullable=False),
    # The method that closed the market. Null where no outcome passed the check.
    Column("method", String),
    Column("rounds", Integer, nullable=False),
    # The supplier's buying price. Null where no energy changed hands, so that none was set.
    Column("price_nano_per_wh", BigInteger),
    Column("shortfall_wh", BigInteger, nullable=False),
    Column("surplus_wh", BigInteger, nullable=False),
    Column("absent_wh", BigInteger, nullable=False),
    sql.UniqueConstraint("stage", "start", "length_s"),
)

contracts = Table(
    "contracts",
    _metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("market_id", ForeignKey(markets.c.id), nullable=False),
    Column("seller", String, nullable=False),
    Column("buyer", String, nullable=False),
    Column("energy_wh", BigInteger, nullable=False),
    Column("price_nano_per_wh", BigInteger, nullable=False),
    Index("contracts_by_seller", "market_id", "seller"),
    Index("contracts_by_buyer", "market_id", "buyer"),
)

awards = Table(
    "awards",
    _metadata,
    Column("sequence", BigInteger, primary_key=True, autoincrement=False),
    Column("market_id", ForeignKey(markets.c.id), nullable=False, index=True),
    Column("home", String, nullable=False),
    Column("rationed", Boolean, nullable=False),
    Column("disputed", Boolean, nullable=False),
    Index("awards_by_home", "home", "sequence"),
)


def open_database(path: Path, currency: str) -> tuple[sql.Engine, str]:
    """The engine and the ledger's id. A new file becomes an empty ledger."""
    engine = sql.create_engine(sql.URL.create("sqlite", database=str(path)))
    sql.event.listen(engine, "connect", _make_durable)
    # By itself the driver would leave table creation and reads outside the transaction.
    sql.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as on_failure:
            on_failure.callback(engine.dispose)
            with engine.begin() as connection:
                ledger_id = _identify(connection, path, currency)
            # This rewrites the file's header, so it waits until the file is known to be ours.
            with closing(engine.raw_connection()) as outside_transaction:
                outside_transaction.cursor().execute("PRAGMA journal_mode = WAL")
            on_failure.pop_all()
    except (OSError, sqlite3.Error, sql.exc.DatabaseError) as error:
        cause = error.strerror if isinstance(error, OSError) else getattr(error, "orig", error)
        raise InputError.at(path, f"cannot be opened as a ledger: {cause}") from error
    return engine, ledger_id


def _identify(connection: sql.Connection, path: Path, currency: str) -> str:
    inspector = sql.inspect(connection)
    tables = inspector.get_table_names()
    if not tables:
        _metadata.create_all(connection)
        first_row = (FORMAT_VERSION, uuid.uuid4().hex, currency)
        connection.execute(about.insert().values(first_row))
    elif about.name not in tables or all(
        column["name"] != "format_version" for column in inspector.get_columns(about.name)
    ):
        raise InputError.at(path, "is a database, but not a gridpact ledger")
    version = connection.scalars(sql.select(about.c.format_version)).one()
    if version > FORMAT_VERSION:
        raise InputError.at(path, f"has format {version}, from a newer gridpact; please upgrade")
    row = connection.execute(about.select()).one()
    if row.currency != currency:
        raise InputError.at(path, f"is kept in {row.currency}, but market.currency is {currency}")
    return str(row.ledger_id)


def _make_durable(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None
    for pragma in ("synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
