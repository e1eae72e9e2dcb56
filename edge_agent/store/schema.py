"""The tables of the gateway's store, and bringing a file up to them."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from gridpact.errors import InputError

_CACHE_KIB = 256
_APPLICATION_ID = int.from_bytes(b"gpgw")

_FORMAT_1 = f"""
PRAGMA application_id = {_APPLICATION_ID};
CREATE TABLE notes (name TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE ledgers (
    id TEXT PRIMARY KEY, supplier TEXT NOT NULL, currency TEXT NOT NULL,
    interval_s INTEGER NOT NULL, cursor INTEGER NOT NULL, settled_cursor INTEGER NOT NULL,
    trusted_sequence INTEGER NOT NULL, is_current INTEGER NOT NULL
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
CREATE INDEX awards_by_start ON awards (ledger, start);
CREATE TABLE contracts (
    ledger TEXT NOT NULL, sequence INTEGER NOT NULL, id INTEGER NOT NULL,
    seller TEXT NOT NULL, buyer TEXT NOT NULL,
    energy_wh INTEGER NOT NULL, price_nano_per_wh INTEGER NOT NULL,
    PRIMARY KEY (ledger, sequence, id),
    FOREIGN KEY (ledger, sequence) REFERENCES awards ON DELETE CASCADE ON UPDATE CASCADE
) WITHOUT ROWID;
CREATE TABLE settlements (
    ledger TEXT, start INTEGER, length_s INTEGER, sequence INTEGER NOT NULL,
    import_wh INTEGER NOT NULL, export_wh INTEGER NOT NULL, estimated INTEGER NOT NULL,
    over_nano_per_wh INTEGER NOT NULL, under_nano_per_wh INTEGER NOT NULL,
    rebate_nano INTEGER NOT NULL,
    PRIMARY KEY (ledger, start, length_s)
) WITHOUT ROWID;
CREATE TABLE usage (
    start INTEGER, length_s INTEGER,
    import_wh INTEGER NOT NULL, export_wh INTEGER NOT NULL, pv_wh INTEGER NOT NULL,
    flexible_wh INTEGER NOT NULL, covered_s INTEGER NOT NULL,
    estimated INTEGER NOT NULL, pv_unread INTEGER NOT NULL,
    is_uploaded INTEGER NOT NULL,
    PRIMARY KEY (start, length_s)
) WITHOUT ROWID;
CREATE INDEX usage_to_upload ON usage (start) WHERE NOT is_uploaded;
"""

_FORMAT_2 = """
ALTER TABLE usage ADD COLUMN import_register_wh INTEGER;
ALTER TABLE usage ADD COLUMN export_register_wh INTEGER;
ALTER TABLE usage ADD COLUMN series INTEGER;
ALTER TABLE usage ADD COLUMN is_new_meter INTEGER;
ALTER TABLE settlements ADD COLUMN provisional INTEGER NOT NULL DEFAULT 0;
ALTER TABLE settlements ADD COLUMN official INTEGER NOT NULL DEFAULT 0;
ALTER TABLE settlements ADD COLUMN from_neighbours_wh INTEGER NOT NULL DEFAULT 0;
ALTER TABLE settlements ADD COLUMN to_neighbours_wh INTEGER NOT NULL DEFAULT 0;
ALTER TABLE settlements ADD COLUMN neighbours_saved_nano INTEGER NOT NULL DEFAULT 0;
"""

# Each script makes the next format out of the one before. A released script never changes.
MIGRATIONS: Sequence[str] = (_FORMAT_1, _FORMAT_2)


def prepare(
    database: sqlite3.Connection, path: Path, migrations: Sequence[str] = MIGRATIONS
) -> None:
    """An empty file becomes a store. A file that is refused is left as it is."""
    version = format_of(database, path, len(migrations))
    for number, script in enumerate(migrations[version:], start=version + 1):
        with database:
            database.executescript(f"BEGIN; {script}; PRAGMA user_version = {number};")
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        database.execute(f"PRAGMA {pragma}")
    # The kernel caches the file too, and the default would add 2 MiB as the store fills.
    database.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")


def format_of(database: sqlite3.Connection, path: Path, newest: int = len(MIGRATIONS)) -> int:
    def ask(query: str) -> int:
        return int(database.execute(query).fetchone()[0])

    if not ask("SELECT count(*) FROM sqlite_schema"):
        return 0
    if ask("PRAGMA application_id") != _APPLICATION_ID:
        raise InputError.at(path, "is a database, but not a gateway's store")
    if (version := ask("PRAGMA user_version")) > newest:
        raise InputError.at(path, f"has format {version}, from a newer gridpact; please upgrade")
    return version
