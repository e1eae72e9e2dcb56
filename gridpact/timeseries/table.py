"""Finds the header and the rows in a delimited text file."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from gridpact.errors import InputError
from gridpact.textfiles import read_text
from gridpact.timeseries.headings import names_time, unit_of
from gridpact.timeseries.numbers import is_number
from gridpact.timeseries.stamps import parse_stamp

LIMIT_MIB = 32
_MOST_COLUMNS = 2_048
_HEADER_WITHIN_ROWS = 50
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|average|mean):?")
_CURRENCY = re.compile(r"[(\[]?([€£$]|EUR|GBP|USD)[)\]]?")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")
_ODD_SPACE = re.compile("[\xa0\u2009\u202f]")
# No text file holds this. Read after the last line, it joins a cell only if a quote is still open.
_END = "\0"


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    header: Row
    rows: list[Row]  # each as wide as the header

    def refusal(self, row: Row, cause: str) -> InputError:
        return InputError.at(self.path, cause, line=row.line)


def read_table(path: Path) -> Table:
    return parse_table(path, read_text(path, limit_mib=LIMIT_MIB))


def parse_table(path: Path, text: str) -> Table:
    text = _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text))
    if not text.strip(' \t\n,;"'):
        raise InputError.at(path, "is empty")
    delimiter, header = _find_header(path, text)
    names = _without_trailing_blanks(header.cells)
    if len(names) > _MOST_COLUMNS:
        cause = f"has {len(names):,} columns; the limit is {_MOST_COLUMNS:,}"
        raise InputError.at(path, cause, line=header.line)
    body = [row for row in _rows(path, text, delimiter) if row.line > header.line]
    while body and _is_footer(body[-1]):
        body.pop()
    # Older ENTSO-E exports end their header with the bidding zone, which has no cells.
    if names[-1].startswith("BZN|") and body and len(body[0].cells) < len(names):
        names = names[:-1]
        body = [row for row in body if row.cells != header.cells]
    rows = []
    for row in body:
        filled = _without_trailing_blanks(row.cells)
        if len(row.cells) < len(names) or len(filled) > len(names):
            cause = f"has {len(row.cells)} cells, but the header has {len(names)}"
            raise InputError.at(path, cause, line=row.line)
        if filled != names:  # Joined exports repeat their header.
            rows.append(Row(row.line, row.cells[: len(names)]))
    if rows and _lists_units(rows[0]):
        names = _with_units(path, names, rows.pop(0))
    if not rows:
        raise InputError.at(path, "has a header but no readings", line=header.line)
    return Table(path, delimiter, Row(header.line, names), rows)


def _lists_units(row: Row) -> bool:
    if set(row.cells) <= {"", "-"}:
        return True
    has_unit = any(unit_of(cell) or _CURRENCY.fullmatch(cell) for cell in row.cells)
    return has_unit and not any(map(_is_value, row.cells))


def _with_units(path: Path, names: list[str], units: Row) -> list[str]:
    """The header joined to the row of units below it."""
    joined = []
    for name, cell in zip(names, units.cells, strict=True):
        named, listed = unit_of(name), unit_of(cell)
        if named and listed and named != listed:
            cause = f"gives {name!r} in {listed.symbol}, but its name says {named.symbol}"
            raise InputError.at(path, cause, line=units.line)
        joined.append(name if named or cell in ("", "-") else f"{name} {cell}".strip())
    return joined


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = chain(io.StringIO(text), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if record == [_END]:
                return
            if record and record[-1].endswith(_END):
                raise InputError.at(path, "has a quote that is never closed", line=line)
            cells = [_tidy(cell) for cell in record]
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "has an unclosed quote or an overlong cell"
        raise InputError.at(path, cause, line=line) from error


def _tidy(cell: str) -> str:
    """Drops padding, and the marks that make a spreadsheet keep a cell as text."""
    cell = " ".join(cell.split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def _find_header(path: Path, text: str) -> tuple[str, Row]:
    declared = re.match(r'(?i)"?sep=(.)', text)
    # Commas come last, since files with any other delimiter may have them in their numbers.
    delimiters = declared[1] if declared else "\t;|,"
    top = "\n".join(text.split("\n", 10 * _HEADER_WITHIN_ROWS)[: 10 * _HEADER_WITHIN_ROWS])
    unread: InputError | None = None
    for delimiter in delimiters:
        try:
            rows = list(islice(_rows(path, top, delimiter), _HEADER_WITHIN_ROWS))
        except InputError as error:
            unread = error
            continue
        for test in (_names_the_times_below, _stands_above_readings):
            for index, row in enumerate(rows):
                wide = len(_without_trailing_blanks(row.cells)) > 1
                if wide and test(row, rows[index + 1 : index + 4]):
                    return delimiter, row
    raise unread or InputError.at(
        path,
        "needs a header such as 'time,home_1_kw' above rows that each hold a time and a reading",
        line=1,
    )


def _names_the_times_below(row: Row, below: list[Row]) -> bool:
    if any(map(parse_stamp, row.cells)):
        return False
    if below and _lists_units(below[0]) and not any(map(names_time, below[0].cells)):
        below = below[1:]
    # A title can name a time as well, but then the real header lies below it.
    if below and any(map(names_time, below[0].cells)) and not any(map(parse_stamp, below[0].cells)):
        return False
    for index in (index for index, name in enumerate(row.cells) if names_time(name)):
        cells = [cell for other in below for cell in other.cells[index : index + 1]]
        if not below or sum(map(_is_value, cells)) >= max(1, len(below) - 1):
            return True
    return False


def _stands_above_readings(row: Row, below: list[Row]) -> bool:
    if not below or any(map(_is_value, row.cells)):
        return False
    return any(map(parse_stamp, below[0].cells)) and any(map(is_number, below[0].cells))


def _is_value(cell: str) -> bool:
    return is_number(cell) or parse_stamp(cell) is not None


def _is_footer(row: Row) -> bool:
    first, *others = row.cells
    is_note = not first[:1].isdecimal() and not any(others) and not parse_stamp(first)
    return is_note or bool(_SUMMARY.fullmatch(first))


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
