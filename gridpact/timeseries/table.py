"""Finds the header and the rows in a delimited text file."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, dropwhile, islice
from pathlib import Path

from gridpact.errors import InputError
from gridpact.textfiles import read_text
from gridpact.timeseries.headings import names_time, unit_of
from gridpact.timeseries.numbers import is_number
from gridpact.timeseries.rows import END, PackedRows, tidy
from gridpact.timeseries.rows import Row as Row
from gridpact.timeseries.stamps import parse_clocks, parse_stamp

LIMIT_MIB = 32
_MOST_COLUMNS = 2_048
_HEADER_WITHIN_ROWS = 50
_MOST_FOOTER_ROWS = 50
_SUMMARY = re.compile(
    r"(?i)(grand )?(totals?|totaal|totale|totalt|sum|summe|summa|suma|somme|gesamt|gesamtsumme"
    r"|yhteensä|razem|celkem|i alt|average|mean):?"
)
_CURRENCY = re.compile(r"[(\[]?([€£$]|EUR|GBP|USD)[)\]]?")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")
_ODD_SPACE = re.compile("[\xa0\u2009\u202f]")

Record = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    header: Row
    rows: Sequence[Row]  # each as wide as the header
    above: Sequence[Row] = ()  # titles, and lines about the meter

    def refusal(self, row: Row, cause: str) -> InputError:
        return InputError.at(self.path, cause, line=row.line)

    def refusal_at(self, index: int, cause: str) -> InputError:
        return InputError.at(self.path, cause, line=self.lines[index])

    @property
    def lines(self) -> Sequence[int]:
        return self._packed.lines

    def stretches(self, column: int) -> Sequence[str]:
        """A column's cells, hundreds at a time, joined by END. `rows` takes far more memory."""
        return self._packed.column(column)

    def cells(self, column: int) -> Iterator[str]:
        return chain.from_iterable(text.split(END) for text in self.stretches(column))

    def first_cells(self, column: int, count: int) -> list[str]:
        """Blank ones are passed over."""
        return list(islice(filter(None, self.cells(column)), count))

    @cached_property
    def _packed(self) -> PackedRows:
        if isinstance(self.rows, PackedRows):
            return self.rows
        return PackedRows(len(self.header.cells), ((row.line, row.cells) for row in self.rows))


def read_table(path: Path) -> Table:
    return parse_table(path, read_text(path, limit_mib=LIMIT_MIB))


def parse_table(path: Path, text: str, delimiters: str | None = None) -> Table:
    if not text.isascii():
        text = _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text))
    if not re.search(r'[^ \t\n,;"]', text):
        raise InputError.at(path, "is empty")
    delimiter, header, above = _find_header(path, text, delimiters)
    names = _without_trailing_blanks(header.cells)
    if len(names) > _MOST_COLUMNS:
        cause = f"has {len(names):,} columns; the limit is {_MOST_COLUMNS:,}"
        raise InputError.at(path, cause, line=header.line)
    below = dropwhile(lambda record: record[0] <= header.line, records(path, text, delimiter))
    body = _without_footer(below)
    first = list(islice(body, 1))
    # Older ENTSO-E exports end their header with the bidding zone, which has no cells.
    if names[-1].startswith("BZN|") and first and len(first[0][1]) < len(names):
        names = names[:-1]
    body = _fitted(path, chain(first, body), header, len(names))
    first = list(islice(body, 1))
    if first and _lists_units(units := _row(first[0])):
        names, first = _with_units(path, names, units), []
    rows = PackedRows(len(names), chain(first, body))
    if not rows:
        raise InputError.at(path, "has a header but no readings", line=header.line)
    return Table(path, delimiter, Row(header.line, names), rows, above)


def _without_footer(body: Iterable[Record]) -> Iterator[Record]:
    held: list[Record] = []
    has_first_cell = False
    for record in body:
        cells = record[1]
        # A row of sums may have no label, and then it has no time either.
        is_bare = has_first_cell and not cells[0] and not any(map(parse_stamp, cells))
        has_first_cell = bool(cells[0])
        if is_bare or (not cells[0][:1].isdecimal() and _is_footer(cells)):
            held.append(record)
            if len(held) > _MOST_FOOTER_ROWS:
                yield held.pop(0)
            continue
        if held:
            yield from held
            held.clear()
        yield record


def _fitted(path: Path, body: Iterable[Record], header: Row, width: int) -> Iterator[Record]:
    """Rows may leave off their last cells where those are empty."""
    names = _without_trailing_blanks(header.cells)
    for line, cells in body:
        # Joined exports repeat their header.
        may_be_header = len(cells) > 1 and names[1] in cells[1] and names[0] in cells[0]
        if may_be_header and _without_trailing_blanks(list(map(tidy, cells))) == names:
            continue
        if len(cells) != width:
            if any(map(tidy, cells[width:])):
                cause = f"has {len(cells)} cells, but the header has {width}"
                raise InputError.at(path, cause, line=line)
            cells = cells[:width] + [""] * (width - len(cells))
        yield line, cells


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


def records(path: Path, text: str, delimiter: str) -> Iterator[Record]:
    """The line and the untidied cells of each row that is neither empty nor a comment."""
    # Read after the last line, END joins a cell only if a quote is still open.
    lines = chain(io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8"), [END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            joined = "".join(cells).strip()
            if joined.endswith(END):
                if cells == [END]:
                    return
                raise InputError.at(path, "has a quote that is never closed", line=line)
            if joined and not (joined[0] == "#" and joined == cells[0].strip()):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "has an unclosed quote or an overlong cell"
        raise InputError.at(path, cause, line=line) from error


def split_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    return map(_row, records(path, text, delimiter))


def _row(record: Record) -> Row:
    return Row(record[0], list(map(tidy, record[1])))


def _find_header(path: Path, text: str, delimiters: str | None) -> tuple[str, Row, list[Row]]:
    declared = re.match(r'(?i)"?sep=(.)', text)
    # Commas come last, since files with any other delimiter may have them in their numbers.
    delimiters = delimiters or (declared[1] if declared else "\t;|,")
    top = "\n".join(text.split("\n", 10 * _HEADER_WITHIN_ROWS)[: 10 * _HEADER_WITHIN_ROWS])
    unread: InputError | None = None
    for delimiter in delimiters:
        try:
            rows = list(islice(split_rows(path, top, delimiter), _HEADER_WITHIN_ROWS))
        except InputError as error:
            unread = error
            continue
        for test in (_names_the_steps_of_a_day, _names_the_times_below, _stands_above_readings):
            widths = {
                index: width
                for index, row in enumerate(rows)
                if (width := len(_without_trailing_blanks(row.cells))) > 1
                and test(row, rows[index + 1 : index + 4])
            }
            if widths:  # A line about the meter may pass too, but is narrower.
                index = max(widths, key=widths.__getitem__)
                return delimiter, rows[index], rows[:index]
    raise unread or InputError.at(
        path,
        "needs a header such as 'time,home_1_kw' above rows that each hold a time and a reading",
        line=1,
    )


def _names_the_steps_of_a_day(row: Row, below: list[Row]) -> bool:
    if not below or _is_value(row.cells[0]) or not parse_clocks(row.cells[:200]):
        return False
    return any(stamp.date for stamp in map(parse_stamp, below[0].cells) if stamp)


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
    # Lines about the meter can hold a date and a number too, but then the header follows them.
    timed = [other for other in below[:2] if any(map(parse_stamp, other.cells))]
    return timed == below[:2] and any(is_number(cell) for other in timed for cell in other.cells)


def _is_value(cell: str) -> bool:
    return is_number(cell) or parse_stamp(cell) is not None


def _is_footer(cells: list[str]) -> bool:
    if len(cells) > 1 and cells[0] and cells[1].strip():
        return _is_summary(cells[0])
    first = cells[0].strip() or next(cell for cell in cells if cell.strip())
    is_note = "".join(cells).strip() == first and not first[0].isdecimal()
    return (is_note and not parse_stamp(tidy(first))) or _is_summary(first)


@lru_cache(maxsize=4096)
def _is_summary(cell: str) -> bool:
    return _SUMMARY.fullmatch(cell.strip()) is not None


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
