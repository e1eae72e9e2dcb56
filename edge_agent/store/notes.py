"""Small values that the gateway keeps by name, as JSON."""

import sqlite3
from typing import Generic, TypeVar

from pydantic import TypeAdapter, ValidationError

_Value = TypeVar("_Value")


class Note(Generic[_Value]):
    def __init__(self, name: str, kind: type[_Value]) -> None:
        self._name = name
        self._adapter = TypeAdapter(kind)

    def read(self, database: sqlite3.Connection) -> _Value | None:
        row = database.execute("SELECT body FROM notes WHERE name = ?", (self._name,)).fetchone()
        try:
            return self._adapter.validate_json(row[0]) if row else None
        except ValidationError:
            # SQLite keeps no checksums, so damage can get this far.
            return None

    def write(self, database: sqlite3.Connection, value: _Value) -> None:
        """Within the caller's transaction."""
        body = self._adapter.dump_json(value).decode()
        database.execute("REPLACE INTO notes VALUES (?, ?)", (self._name, body))
