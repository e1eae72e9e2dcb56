"""A table's rows, kept a column at a time.

A string object for each cell would take twenty times the file's size, so each stretch of a column
is one string, which is split only while that column is read.
"""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import overload

END = "\0"
"""No text file holds this."""
_CELLS_AT_ONCE, _ROWS_AT_ONCE = 600_000, 500
_ODD_SPACE = re.compile(r"[^\S \t\n]")


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]


def tidy(cell: str) -> str:
    """Drops padding, and the marks that make a spreadsheet keep a cell as text."""
    cell = " ".join(cell.split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def _is_untidy(text: str) -> bool:
    if " " in text and (text != text.strip() or " \0" in text or "\0 " in text or "  " in text):
        return True
    has_marks = "\t" in text or "\n" in text or "'" in text or '"' in text
    return has_marks or (not text.isascii() and _ODD_SPACE.search(text) is not None)


class PackedRows(Sequence[Row]):
    def __init__(self, width: int, records: Iterable[tuple[int, list[str]]]) -> None:
        """Each record is a line's number and `width` cells."""
        self.lines = array("l")
        self._stretches: list[list[str]] = [[] for _ in range(width)]
        records = iter(records)
        while batch := list(islice(records, min(_ROWS_AT_ONCE, 1 + _CELLS_AT_ONCE // width))):
            lines, rows = zip(*batch, strict=True)
            self.lines.extend(lines)
            for stretches, cells in zip(self._stretches, zip(*rows, strict=True), strict=True):
                text = END.join(cells)
                stretches.append(END.join(map(tidy, cells)) if _is_untidy(text) else text)

    def column(self, index: int) -> list[str]:
        return self._stretches[index]

    @cached_property
    def _rows(self) -> list[Row]:
        columns = (END.join(stretches).split(END) for stretches in self._stretches)
        rows = zip(self.lines, *columns, strict=True) if self.lines else ()
        return [Row(line, cells) for line, *cells in rows]

    def __len__(self) -> int:
        return len(self.lines)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        return self._rows[index]
