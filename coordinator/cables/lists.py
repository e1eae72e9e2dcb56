"""Reads the two CSV files of a network: its cables, and its homes."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from math import inf
from pathlib import Path

from coordinator.cables.model import Cable, Connection, Phase, with_neutral
from gridpact.errors import InputError
from gridpact.names import check_display_name, id_of
from gridpact.settings.fields import suggestion
from gridpact.textfiles import read_text
from gridpact.timeseries.numbers import decimal_marks, is_missing, parse_number
from gridpact.timeseries.table import LIMIT_MIB, Row, split_rows

_HEADER_WITHIN_ROWS = 50
_MOST = 1e5
_PHASES = {
    **{phase.value: phase for phase in Phase},
    **dict(zip(("l1", "l2", "l3"), Phase.UNKNOWN.possible, strict=True)),
    **dict(zip("12", Phase.UNKNOWN.possible, strict=False)),
    "l1l2l3": Phase.ALL,
    "?": Phase.UNKNOWN,
    "unknown": Phase.UNKNOWN,
}


def read_cables(path: Path) -> tuple[list[Cable], list[str]]:
    """With notes on what the file left open."""
    table = _List(path, ("from", "to", "r_ohm", "x_ohm"), ("r0_ohm", "x0_ohm", "max_a"))
    cables, guessed = [], 0
    for row in table.rows:
        ohm = complex(table.number(row, "r_ohm"), table.number(row, "x_ohm"))
        if table.has(row, "r0_ohm") or table.has(row, "x0_ohm"):
            zero_ohm = complex(table.number(row, "r0_ohm"), table.number(row, "x0_ohm"))
        else:
            zero_ohm, guessed = with_neutral(ohm), guessed + 1
        if not (max_a := table.number(row, "max_a") if table.has(row, "max_a") else inf):
            raise table.refusal(row, "max_a is 0; leave it blank if the rating is not known")
        cables.append(Cable(table.text(row, "from"), table.text(row, "to"), ohm, zero_ohm, max_a))
    notes = [f"{guessed} cables have no r0_ohm: their neutral is taken to be like a phase."]
    return cables, notes if guessed else []


def read_connections(path: Path) -> list[Connection]:
    table = _List(path, ("home", "node"), ("phase",))
    given = [table.text(row, "phase") if table.has(row, "phase") else "" for row in table.rows]
    # A 3 is the third phase only where phases are counted; beside 1 alone it may mean all three.
    phases = _PHASES | ({"3": Phase.C} if "2" in given else {})
    connections, lines = [], dict[str, int]()
    for row, written in zip(table.rows, given, strict=True):
        phase = phases.get(re.sub(r"[ ,+/-]", "", written.lower()))
        if phase is None or (written == "1" and "2" not in given):
            cause = f"the phase {written!r} should be a, b or c, abc for all three, or blank"
            raise table.refusal(row, cause)
        try:
            home = id_of(check_display_name(table.text(row, "home")))
        except ValueError as error:
            raise table.refusal(row, str(error)) from error
        if (first := lines.setdefault(home, row.line)) != row.line:
            raise table.refusal(row, f'"{table.text(row, "home")}" is on line {first} already')
        connections.append(Connection(home, table.text(row, "node"), phase))
    return connections


class _List:
    """A table whose columns are found by name. Others, such as a cable's type, are passed over."""

    def __init__(self, path: Path, needed: Sequence[str], optional: Sequence[str]) -> None:
        self._path = path
        delimiter, header, rows = _find_header(path, needed)
        names = _names(header)
        for name in (*needed, *optional):
            if names.count(name) > 1:
                raise self.refusal(header, f"has two columns named {name}")
        # A rating under a misspelt heading would be lost without a word.
        absent = [name for name in optional if name not in names]
        for name in sorted(set(names) - {*needed, *optional}):
            if hint := suggestion(name, absent):
                raise self.refusal(header, f'has an unknown column "{name}"{hint}')
        self._columns = {name: number for number, name in enumerate(names)}
        self.rows = [row for row in rows if _names(row) != names]
        # A decimal comma makes one row wider than the rest, even if its last cell is blank.
        width = max(len(names), min((len(row.cells) for row in self.rows), default=0))
        for row in self.rows:
            if len(row.cells) > width or any(row.cells[len(names) :]):
                cause = f"has {len(row.cells)} cells, but the header has {len(names)}"
                raise self.refusal(row, cause)
        figures = (name for name in (*needed, *optional) if name.endswith(("_ohm", "_a")))
        cells = (self._cell(row, name) for name in figures for row in self.rows)
        self._marks = decimal_marks(cells, delimiter)

    def has(self, row: Row, name: str) -> bool:
        return not is_missing(self._cell(row, name))

    def text(self, row: Row, name: str) -> str:
        if not (cell := self._cell(row, name)):
            raise self.refusal(row, f'has nothing in the column "{name}"')
        # Two files may spell the same accent differently.
        return unicodedata.normalize("NFC", cell)

    def number(self, row: Row, name: str) -> float:
        cell = self.text(row, name)
        try:
            if 0 <= (number := parse_number(cell, self._marks)) <= _MOST:
                return number
        except ValueError:
            pass
        raise self.refusal(row, f"{name} is {cell[:40]!r}, not a number from 0 to {_MOST:,.0f}")

    def refusal(self, row: Row, cause: str) -> InputError:
        return InputError.at(self._path, cause, line=row.line)

    def _cell(self, row: Row, name: str) -> str:
        column = self._columns.get(name, len(row.cells))
        return row.cells[column] if column < len(row.cells) else ""


def _find_header(path: Path, needed: Sequence[str]) -> tuple[str, Row, Iterator[Row]]:
    text = read_text(path, limit_mib=LIMIT_MIB)
    for delimiter in "\t;|,":
        rows = split_rows(path, text, delimiter)
        for row in islice(rows, _HEADER_WITHIN_ROWS):
            if set(needed) <= set(_names(row)):
                return delimiter, row, rows
    raise InputError.at(path, f"needs a header with the columns {', '.join(needed)}", line=1)


def _names(header: Row) -> list[str]:
    """`R (ohm)` is `r_ohm`."""
    return ["_".join(re.findall(r"[^\W_]+", cell.lower())) for cell in header.cells]
