"""The tables of the gateway's store, and opening the file that holds them."""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridpact.errors import InputError

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"gpgw")

_TABLES = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE about (home TEXT NOT NULL);
CREATE TABLE ledgers (
    id TEXT PRIMARY KEY, supplier TEXT NOT NULL, currency TEXT NOT NULL,
    interval_s INTEGER NOT NULL, cursor INTEGER NOT NULL, trusted_sequence INTEGER NOT NULL,
    is_current INTEGER NOT NULL
);
CREATE TABLE bids (
    ledger TEXT, stage TEXT, start INTEGER, length_s INTEGER, body TEXT NOT NULL,
    PRIMARY KEY (ledger, start, length_s, stage)
) WITHOUT ROWID;
CREATE TABLE awards (
    ledger TEXT, stage TEXT NOT NULL, start INTEGER NOT NULL, length_s INTEGER NOT NULL,
    sequence INTEGER, rationed INTEGER NOT NULL, disputed INTEGER NOT NULL,
    PRIMARY KEY (ledger, sequence)
) WITHOUT ROWID;
CREATE INDEX awards_by_start ON awards (start);
CREATE TABLE contracts (
    ledger TEXT NOT NULL, sequence INTEGER NOT NULL, id INTEGER NOT NULL,
    seller TEXT NOT NULL, buyer TEXT NOT NULL,
    energy_wh INTEGER NOT NULL, price_nano_per_wh INTEGER NOT NULL,
    FOREIGN KEY (ledger, sequence) REFERENCES awards ON DELETE CASCADE
);
CREATE INDEX contracts_by_award ON contracts (ledger, sequence);
CREATE TABLE usage (
    start INTEGER, length_s INTEGER,
    import_wh INTEGER NOT NULL, export_wh INTEGER NOT NULL, pv_wh INTEGER NOT NULL,
    flexible_wh INTEGER NOT NULL, covered_s INTEGER NOT NULL,
    estimated INTEGER NOT NULL, pv_unread INTEGER NOT NULL,
    PRIMARY KEY (start, length_s)
) WITHOUT ROWID;
"""


def open_database(path: Path, home: str) -> sqlite3.Connection:
    """A new file becomes an empty store. Any other file is left as it is if it is refused."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(path)
        try:
            _prepare(database, path, home)
        except BaseException:
            database.close()
            raise
    except (OSError, sqlite3.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError.at(path, f"cannot be opened as a gateway's store: {cause}") from error
    return database


@contextmanager
def sole_use(path: Path) -> Iterator[None]:
    """Two gateways on one store would fight over its loads. The lock dies with its process."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = path.with_name(f"{path.name}.lock").open("w")
    except OSError as error:
        raise InputError.at(path, f"cannot be locked: {error.strerror}") from error
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError.at(path, "is in use by a gateway that is already running") from error
        yield


def _prepare(database: sqlite3.Connection, path: Path, home: str) -> None:
    def ask(query: str) -> object:
        return database.execute(query).fetchone()[0]

    if not ask("SELECT count(*) FROM sqlite_schema"):
        with database:
            database.executescript(f"BEGIN; {_TABLES}")
            database.execute("INSERT INTO about VALUES (?)", (home,))
    if ask("PRAGMA application_id") != _APPLICATION_ID:
        raise InputError.at(path, "is a database, but not a gateway's store")
    if (version := ask("PRAGMA user_version")) != FORMAT_VERSION:
        raise InputError.at(path, f"has format {version}, from a newer gridpact; please upgrade")
    if (owner := ask("SELECT home FROM about")) != home:
        raise InputError.at(path, f'belongs to the home "{owner}"; give "{home}" its own store')
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        database.execute(f"PRAGMA {pragma}")
