"""The store as a whole. A full disk or a damaged file is survived here."""

import sqlite3
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TypeVar

import structlog

from edge_agent.store import file
from edge_agent.store.history import History
from edge_agent.store.notes import Note
from edge_agent.store.trades import Trades
from gridpact.errors import InputError
from gridpact.units import DAY_S

_KEEP_DAYS = {"bids": 35, "awards": 400, "settlements": 400, "usage": 400}
_OWNER = Note("home", str)
_Value = TypeVar("_Value")

log = structlog.get_logger()


class Store:
    def __init__(self, path: Path, home: str, *, read_only: bool = False) -> None:
        self.problem: str | None = None
        self.generation = 0
        """Goes up when another file takes over, whose cursors are its own."""
        self._path = path
        self.home = home
        """Given as empty, it becomes the name that the store already has, if any."""
        self._is_stand_in = False
        if read_only:
            self._use(file.open_to_read(path))
        else:
            self._open()

    def close(self) -> None:
        self._database.close()

    def recall(self, note: Note[_Value]) -> _Value | None:
        return note.read(self._database)

    def remember(self, note: Note[_Value], value: _Value) -> None:
        with self._database:
            note.write(self._database, value)

    def surviving_faults(self) -> AbstractContextManager[None, bool]:
        """A fault of the disk ends the block, and is not raised."""
        return _FaultGuard(self)

    @property
    def changes(self) -> int:
        """A count of the rows written."""
        return self._database.total_changes

    def note_written(self) -> None:
        if not self._is_stand_in:
            self.problem = None

    def recover_from(self, error: sqlite3.Error) -> None:
        if file.is_damage(error) or self._is_stand_in:
            self._database.close()
            self._open(damaged=file.is_damage(error))
        else:
            self._note_problem(str(error))

    def prune(self) -> None:
        """Ages count from the newest award, so a clock that jumps ahead deletes nothing."""
        file.check_every_page(self._database)
        (newest,) = self._database.execute("SELECT max(start) FROM awards").fetchone()
        if newest is not None:
            with self._database:
                for table, days in _KEEP_DAYS.items():
                    oldest = newest - days * DAY_S
                    self._database.execute(f"DELETE FROM {table} WHERE start < ?", (oldest,))

    def _open(self, *, damaged: bool = False) -> None:
        try:
            if damaged:
                file.set_aside(self._path)
            self._use(file.open_file(self._path))
            if self.home and self.recall(_OWNER) is None:
                self.remember(_OWNER, self.home)
        except (file.DiskError, sqlite3.Error) as error:
            if file.is_damage(error) and not damaged:
                self._database.close()
                self._open(damaged=True)
                return
            self._note_problem(str(error))
            self._use(file.open_stand_in())
            self._is_stand_in = True
        else:
            self._is_stand_in, self.problem = False, None
            self.generation += 1

    def _use(self, database: sqlite3.Connection) -> None:
        self._database = database
        owner = self.recall(_OWNER)
        self.home = self.home or owner or ""
        if owner not in (None, self.home):
            database.close()
            cause = f'belongs to the home "{owner}"; give "{self.home}" its own store'
            raise InputError.at(self._path, cause)
        self.history = History(database)
        self.trades = Trades(database)

    def _note_problem(self, cause: str) -> None:
        if not self.problem:
            log.error("cannot use the store; loads run on, with no trading", cause=cause)
        self.problem = f"the store cannot be written: {cause}"


class _FaultGuard:
    """A class, because every cycle enters one and a generator costs three times as much."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def __enter__(self) -> None:
        self._changes = self._store.changes

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> bool:
        if isinstance(error, sqlite3.Error):
            self._store.recover_from(error)
            return True
        if error is None and self._store.changes != self._changes:
            self._store.note_written()
        return False
