"""What the home has used, and which of it the coordinator has still to hear."""

import sqlite3
from collections.abc import Iterable, Sequence
from operator import attrgetter

from edge_agent.metering.usage import AMOUNTS, Checkpoint, Usage
from edge_agent.store.notes import Note
from gridpact.intervals import Interval
from gridpact.market.settlement import Reading, Registers
from gridpact.wire.messages import MOST_READINGS

_FIELDS = (*AMOUNTS, "estimated", "pv_unread")
_values = attrgetter(*_FIELDS)
_REGISTERS = ("import_register_wh", "export_register_wh", "series", "is_new_meter")
_NO_REGISTERS = (None,) * len(_REGISTERS)
_MERGED = ", ".join(
    [f"{name} = {name} {'+' if name in AMOUNTS else 'OR'} excluded.{name}" for name in _FIELDS]
    + [f"{name} = coalesce(excluded.{name}, {name})" for name in _REGISTERS]
)
_CHECKPOINT = Note("checkpoint", Checkpoint)
# The parts of an interval are each rounded to a second. A clock that steps back covers one twice.
_IS_GUESS = "(estimated OR abs(covered_s - length_s) > 2)"


class History:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def checkpoint(self) -> Checkpoint | None:
        return _CHECKPOINT.read(self._database)

    def add(self, usages: Iterable[Usage], checkpoint: Checkpoint | None) -> None:
        """An interval can come in parts, from either side of a restart or of a gap."""
        rows = [
            (
                *(each.interval.start, each.interval.length_s, *map(round, _values(each))),
                *(each.registers or _NO_REGISTERS),
            )
            for each in usages
        ]
        with self._database:
            self._database.executemany(
                "INSERT INTO usage VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, 0, ?, ?, ?, ?)"
                f" ON CONFLICT (start, length_s) DO UPDATE SET {_MERGED}, is_uploaded = 0",
                rows,
            )
            if checkpoint:
                _CHECKPOINT.write(self._database, checkpoint)

    def latest(self, span_s: float) -> list[Usage]:
        """Counted back from the newest, since the clock may be wrong at start-up."""
        rows = self._database.execute(
            f"SELECT start, length_s, {', '.join(_FIELDS)} FROM usage"
            " WHERE start >= (SELECT max(start) FROM usage) - ? ORDER BY start",
            (span_s,),
        )
        return [Usage(Interval(start, length_s), *rest) for start, length_s, *rest in rows]

    def readings_to_upload(self) -> list[Reading]:
        """Only intervals that the meter has been read past. Of one that a change of meter has
        left blank, the coordinator's estimate is better than none."""
        if not self._database.execute("SELECT 1 FROM usage WHERE NOT is_uploaded").fetchone():
            return []
        checkpoint = self.checkpoint()
        return self._readings(
            "NOT is_uploaded AND covered_s AND start + length_s <= ? ORDER BY start LIMIT ?",
            (checkpoint.at if checkpoint else 0, MOST_READINGS),
            _REGISTERS,
        )

    def uploaded_readings(self, start: float, end: float) -> list[Reading]:
        return self._readings("is_uploaded AND start >= ? AND start < ?", (start, end))

    def note_uploaded(self, readings: Sequence[Reading]) -> None:
        """One that has changed since it was sent stays due."""
        with self._database:
            self._database.executemany(
                "UPDATE usage SET is_uploaded = 1 WHERE start = ? AND length_s = ?"
                f" AND import_wh = ? AND export_wh = ? AND {_IS_GUESS} = ?",
                [
                    (r.interval.start, r.interval.length_s, r.import_wh, r.export_wh, r.estimated)
                    for r in readings
                ],
            )

    def _readings(
        self, condition: str, values: Sequence[float], more: Sequence[str] = ()
    ) -> list[Reading]:
        columns = ", ".join(("start, length_s, import_wh, export_wh", _IS_GUESS, *more))
        rows = self._database.execute(f"SELECT {columns} FROM usage WHERE {condition}", values)
        return [
            Reading(Interval(start, length_s), into, out, bool(estimated), _registers(rest))
            for start, length_s, into, out, estimated, *rest in rows
        ]


def _registers(row: Sequence[int]) -> Registers | None:
    return Registers(row[0], row[1], row[2], bool(row[3])) if row and row[0] is not None else None
