"""Reads one column of dates, times of day or both, as they are written."""

import re
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from gridpact.timeseries import headings
from gridpact.timeseries.stamps import Stamp, WrittenDate, are_bare_spans, parse_stamp, spaced_span
from gridpact.timeseries.table import Table
from gridpact.timeseries.values import Floats, Ints
from gridpact.units import DAY_S

EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_SPACED = re.compile(r"\d{1,3}([ ']\d{3})+")
_NUMBER = re.compile(r"\d{1,13}([.,]\d+)?|\d{1,3}(,\d{3}){1,4}")
_MOST_CLOCKS = 100_000


@dataclass(frozen=True)
class TimeColumn:
    name: str
    dates: list[WrittenDate | None]  # each one once
    date_of_row: Ints
    clock_s: Ints
    offset_s: Floats  # NaN where none is written
    is_count: bool  # of hours, minutes or periods

    @property
    def is_dated(self) -> bool:
        return self.dates[0] is not None

    @property
    def changes(self) -> int:
        return int(np.count_nonzero(np.diff(self.date_of_row) | np.diff(self.clock_s)))


def holds_times(table: Table, index: int) -> bool:
    name, cells = table.header.cells[index], table.first_cells(index, 3)
    if headings.names_time(name):
        return any(_read_cell(cell, headings.count_step_s(name)) for cell in cells)
    return not headings.unit_of(name) and any(
        parse_stamp(cell) and not cell.isdecimal() for cell in cells
    )


def read_time_column(table: Table, index: int) -> TimeColumn:
    name = table.header.cells[index]
    step_s = 1 if headings.counts_periods(name) else headings.count_step_s(name)
    first_cells = table.first_cells(index, 50)
    read = _cell_reader(step_s)
    cells = table.cells(index)
    dates: dict[WrittenDate | None, int] = {}
    date_of_row, clocks_s, offsets_s = array("q"), array("q"), array("d")
    for cell in map(spaced_span, cells) if are_bare_spans(first_cells) else cells:
        stamp = read(cell)
        if stamp is None:
            cause = f"{cell[:40]!r} is not a time; write it like 2024-06-01T13:30+02:00"
            raise table.refusal_at(len(clocks_s), cause)
        day, clock_s, offset_s = stamp
        date_of_row.append(dates.setdefault(day, len(dates)))
        clocks_s.append(clock_s or 0)
        offsets_s.append(np.nan if offset_s is None else offset_s)
    is_count = bool(step_s) and all(map(str.isdecimal, first_cells)) and None in dates
    columns = np.asarray(date_of_row), np.asarray(clocks_s), np.asarray(offsets_s)
    return TimeColumn(name, list(dates), *columns, is_count)


_Parts = tuple[WrittenDate | None, int | None, int | None]


def _cell_reader(step_s: int | None) -> Callable[[str], _Parts | None]:
    """A long file has few dates and few times of day, so each is parsed only once."""
    dates: dict[str, WrittenDate] = {}
    clocks: dict[str, Stamp] = {}
    parse = lru_cache(maxsize=4096)(lambda cell: _read_cell(cell, step_s))

    def read(cell: str) -> _Parts | None:
        cut = cell.find(":") - 2
        if cut < 6:
            return parse(cell)
        head, tail = cell[:cut], cell[cut:]
        if head in dates and (clock := clocks.get(tail)):
            return dates[head], clock.clock_s, clock.offset_s
        stamp = parse_stamp(cell)
        if stamp and stamp.date and len(clocks) < _MOST_CLOCKS:
            if head not in dates and parse_stamp(head.rstrip("Tt ,_-")) == Stamp(stamp.date):
                dates[head] = stamp.date
            if head in dates:
                clocks[tail] = stamp
        return stamp

    return read


def _read_cell(cell: str, step_s: int | None) -> _Parts | None:
    if cell.isdecimal() and len(cell) <= 13:
        number = float(cell)
    elif _SPACED.fullmatch(cell):
        return _read_cell(re.sub("[ ']", "", cell), step_s)
    elif _NUMBER.fullmatch(cell):
        # Minutes and seconds run into thousands, while hours and days have fractions.
        grouped = cell.count(",") > 1 or (
            step_s in (1, 60) and re.fullmatch(r"[1-9]\d*[.,]\d{3}", cell)
        )
        mark = "" if grouped else "."
        number = float(cell.replace(".", mark).replace(",", mark))
    else:
        return parse_stamp(cell)
    unix_s = number / 1000 if number >= 1e12 else number
    if 1e9 <= unix_s < 4e9:
        days, clock_s = divmod(round(unix_s), DAY_S)
        return _day_after(EPOCH, days), clock_s, 0
    if step_s:
        return (None, round(number * step_s), None) if number < 1e9 / step_s else None
    if 30_000 <= number < 80_000:
        days, clock_s = divmod(round(number * DAY_S), DAY_S)
        return _day_after(_SPREADSHEET_EPOCH, days), clock_s, None
    return parse_stamp(cell)


@lru_cache(maxsize=64)
def _day_after(epoch: date, days: int) -> WrittenDate:
    day = epoch + timedelta(days)
    return WrittenDate(day.year, day.month, day.day)
