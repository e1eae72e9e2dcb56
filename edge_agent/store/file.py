"""The store's file: opening it, keeping it to one gateway, and setting it aside when damaged."""

import errno
import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

import structlog

from edge_agent.store.schema import format_of, prepare
from gridpact.errors import InputError

# A worn SD card is remounted read-only. None of these is the user's mistake.
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO)

log = structlog.get_logger()


class DiskError(Exception):
    """The disk is full or failing. The gateway has to carry on without it."""


def is_damage(error: Exception) -> bool:
    return _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def check_every_page(database: sqlite3.Connection) -> None:
    """Raises as a read would. Old records are read by statements alone, which mend nothing."""
    database.execute("PRAGMA shrink_memory")  # Or a cached page would answer for the disk's.
    (finding,) = database.execute("PRAGMA quick_check(1)").fetchone()
    if finding != "ok":
        error = sqlite3.DatabaseError(finding)
        error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
        raise error


def open_file(path: Path) -> sqlite3.Connection:
    """A damaged file is set aside, and a new one takes its place."""
    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        # SQLite would not say why a file cannot be opened.
        path.open("ab").close()
        try:
            return _connect(path)
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
        set_aside(path)
        return _connect(path)


def open_to_read(path: Path) -> sqlite3.Connection:
    if not path.is_file():
        raise InputError.at(path, "does not exist yet; the gateway makes it when it first runs")
    try:
        database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
        format_of(database, path)
    except sqlite3.Error as error:
        raise InputError.at(path, f"cannot be read: {error}") from error
    return database


def open_stand_in() -> sqlite3.Connection:
    """An empty store that takes no writes, so that nothing is promised and then forgotten."""
    database = sqlite3.connect(":memory:")
    prepare(database, Path())
    database.execute("PRAGMA query_only = ON")
    return database


def set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in count(1))
    kept = next(name for name in names if not name.exists())
    with _explained(path):
        for suffix in ("-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                Path(f"{path}{suffix}").rename(f"{kept}{suffix}")
    log.error("the store is damaged; starting a new one", kept_as=str(kept))


@contextmanager
def sole_use(path: Path) -> Iterator[None]:
    """Two gateways on one store would fight over its loads. The lock dies with its process."""
    with ExitStack() as stack:
        with suppress(DiskError), _explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context(path.with_name(f"{path.name}.lock").open("w"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise InputError.at(
                    path, "is in use by a gateway that is already running"
                ) from error
        yield


def _connect(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path)
    try:
        prepare(database, path)
        check_every_page(database)
    except BaseException:
        database.close()
        raise
    return database


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in _DISK_FAULTS:
            raise DiskError(error.strerror) from error
        raise InputError.at(path, f"cannot be used as a store: {error.strerror}") from error
    except sqlite3.Error as error:
        if _code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise DiskError(str(error)) from error
        raise InputError.at(path, f"cannot be used as a store: {error}") from error


def _code(error: Exception) -> int:
    """SQLite's primary result code."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
