"""Reads whole columns of readings at once."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from gridpact.timeseries.headings import UNITS, Unit
from gridpact.timeseries.numbers import decimal_marks, is_missing, is_number, parse_number
from gridpact.timeseries.rows import END
from gridpact.timeseries.table import Table

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_HUNDREDS = re.compile(r"(?m)^\d{3}$")
# No thousands separator is followed by fewer or more than three digits.
_DECIMAL = {
    mark: re.compile(rf"(?m)^-?(0[{mark}]\d+|\d+[{mark}](\d\d?|\d{{4,}}))$") for mark in ".,"
}


def distinct(numbers: Ints) -> Ints:
    """In order. `np.unique` hashes them, which takes far longer for times that are in order."""
    numbers = np.sort(numbers, kind="stable")
    is_new: Flags = np.append(True, np.diff(numbers) != 0)
    return numbers[is_new]


def split_unit(cell: str) -> tuple[str, Unit | None]:
    """The number and the unit of a cell such as `1.2 kW`. Any other cell comes back whole."""
    number = cell.rstrip("kmwhKMWH")
    unit = UNITS.get(cell[len(number) :].lower())
    return (number.rstrip(), unit) if unit and is_number(number.rstrip()) else (cell, None)


def marks_of(table: Table, columns: Iterable[int]) -> frozenset[str]:
    def telling_cells() -> Iterator[str]:
        for stretch in (each for column in columns for each in table.stretches(column)):
            text = stretch.replace(END, "\n")
            if "." not in text and "," not in text:
                if table.delimiter != "," and (found := _HUNDREDS.search(text)):
                    yield found[0]
                continue
            plain = (mark for mark in ".," if _is_plain(text, mark))
            if found := next(filter(None, (_DECIMAL[mark].search(text) for mark in plain)), None):
                yield found[0]
            else:
                yield from (split_unit(cell)[0] for cell in set(stretch.split(END)))

    return decimal_marks(telling_cells(), table.delimiter)


def read_values(table: Table, column: int, unit: Unit | None, marks: frozenset[str]) -> Floats:
    """NaN stands for a missing reading."""
    values, done = np.empty(len(table.rows)), 0
    for stretch in table.stretches(column):
        numbers = _plain_numbers(stretch.replace(END, "\n"), marks)
        if numbers is None:
            cells, known = stretch.split(END), {}
            for cell in dict.fromkeys(cells):
                try:
                    known[cell] = _number(cell, unit, marks)
                except ValueError as error:
                    cause = f"{cell[:40]!r} in {table.header.cells[column]!r} {error}"
                    raise table.refusal_at(done + cells.index(cell), cause) from error
            numbers = np.array([known[cell] for cell in cells])
        values[done : done + len(numbers)] = numbers
        done += len(numbers)
    return values


def _plain_numbers(text: str, marks: frozenset[str]) -> Floats | None:
    """The quick way, for cells that are blank or have only digits and the decimal mark."""
    if not any(_is_plain(text, mark) for mark in marks):
        return None
    cells = text.replace(",", ".").split("\n")
    cells = cells if all(cells) else [cell or "nan" for cell in cells]
    try:
        numbers = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    return None if np.isinf(numbers).any() else numbers


def _is_plain(text: str, mark: str) -> bool:
    return not text.encode().translate(None, f"0123456789\n-{mark}".encode())


def _number(cell: str, unit: Unit | None, marks: frozenset[str]) -> float:
    number, written = split_unit(cell)
    if unit and written not in (None, unit):
        raise ValueError(f"is not in {unit.symbol}, the column's unit")
    return np.nan if is_missing(cell) else parse_number(number, marks)
