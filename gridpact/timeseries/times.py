"""Finds a table's time columns and reads each row's time as it is written."""

from dataclasses import dataclass
from functools import cached_property
from math import isnan

import numpy as np

from gridpact.timeseries import headings
from gridpact.timeseries.hints import DateOrder
from gridpact.timeseries.table import Row, Table
from gridpact.timeseries.time_column import EPOCH as EPOCH
from gridpact.timeseries.time_column import TimeColumn, holds_times, read_time_column
from gridpact.timeseries.values import Floats, Ints
from gridpact.units import DAY_S, HOUR_S

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")
# The highest number of a day's periods, on days of 23 to 25 hours, gives their length.
_PERIODS_S = {range(23, 26): HOUR_S, range(46, 51): 1800, range(92, 101): 900}


@dataclass(frozen=True, slots=True)
class TimedRow:
    row: Row
    clock_s: int
    offset_s: int | None


@dataclass(frozen=True)
class Times:
    table: Table
    clock_s: Ints  # since 1970 on the file's own clock, or since midnight if it has no dates
    offset_s: Floats  # NaN where none is written
    columns: frozenset[int]  # every column of times, used or not
    dated: bool
    mark_ends: bool
    heading: str  # of the columns that were read
    day_s: Ints | None = None  # each row's midnight, where a day's steps are numbered

    @cached_property
    def rows(self) -> list[TimedRow]:
        rows = zip(self.table.rows, self.clock_s.tolist(), self.offset_s.tolist(), strict=True)
        return [TimedRow(row, at, None if isnan(by) else int(by)) for row, at, by in rows]


def read_times(table: Table, date_order: DateOrder | None) -> Times:
    names = table.header.cells
    indexes = [index for index in range(len(names)) if holds_times(table, index)]
    if not indexes:
        raise table.refusal(table.header, "has no column of times")
    dates, clocks = _chosen(table, indexes)
    periods = [index for index, name in enumerate(names) if headings.counts_periods(name)]
    if dates is clocks and not clocks.clock_s.any() and periods:
        indexes.append(periods[0])
        clocks = read_time_column(table, periods[0])
    heading = dates.name if dates is clocks else f"{dates.name} {clocks.name}"
    named_s = headings.offset_named(heading)
    offset_s = np.nan_to_num(clocks.offset_s, nan=np.nan if named_s is None else named_s)
    day_s, clock_s = _days_s(table, dates, date_order), clocks.clock_s
    mark_ends = headings.names_end(clocks.name)
    is_numbered = dates.is_dated and clocks.is_count
    if is_numbered and (starts_s := _numbered_starts_s(table, clocks)) is not None:
        clock_s, mark_ends = starts_s, False
    elif dates.is_dated and _ends_days_at_zero(day_s, clock_s):
        clock_s = np.where(clock_s == 0, DAY_S, clock_s)
    # A day that runs from 00:01 to 24:00, or from hour 1 to 24, names each step by its end.
    mark_ends |= not is_numbered and DAY_S in clock_s and 0 not in clock_s
    return Times(
        table,
        day_s + clock_s,
        offset_s,
        frozenset(indexes),
        dates.is_dated,
        mark_ends,
        heading,
        day_s if is_numbered else None,
    )


def _chosen(table: Table, indexes: list[int]) -> tuple[TimeColumn, TimeColumn]:
    """The column that gives each row's date, and the one that gives its time of day."""
    names = table.header.cells
    indexes = sorted(indexes, key=lambda index: headings.names_end(names[index]))
    columns = []
    for index in indexes[:6]:
        columns.append(column := read_time_column(table, index))
        if column.is_dated and column.clock_s.any() and 4 * column.changes > len(table.rows):
            break
        dated = any(each.is_dated for each in columns)
        if dated and any(4 * each.changes > len(table.rows) > 3 for each in columns[1:]):
            break
    # Other columns give the period of the whole file, a step's length or the time of the download.
    most = max(column.changes for column in columns)
    timed = [each for each in columns if each.clock_s.any() and 2 * each.changes >= most]
    clocks = (timed or columns)[0]
    if clocks.is_dated:
        return clocks, clocks
    with_dates = [column for column in columns if column.is_dated] or [clocks]
    return next((each for each in with_dates if each.changes), with_dates[0]), clocks


def _numbered_starts_s(table: Table, clocks: TimeColumn) -> Ints | None:
    """Where each step starts, if the steps of a day are numbered from 1."""
    count_s = headings.count_step_s(clocks.name) or 1
    numbers = clocks.clock_s // count_s
    step_s = next((step_s for span, step_s in _PERIODS_S.items() if numbers.max() in span), None)
    if headings.counts_periods(clocks.name):
        if step_s is None:
            cause = f"{clocks.name!r} does not number 24, 48 or 96 steps in a day; write the times"
            raise table.refusal(table.header, cause)
        return (numbers - min(1, int(numbers.min()))) * step_s
    if count_s == HOUR_S and numbers.min() > 0 and step_s and numbers.max() >= 24:
        return (numbers - 1) * step_s
    if headings.names_end(clocks.name) and numbers.min() > 0 and count_s == HOUR_S:
        return (numbers - 1) * HOUR_S
    return None


def _ends_days_at_zero(day_s: Ints, clock_s: Ints) -> bool:
    """Some files close each day with 00:00 under that same day's date."""
    into = np.flatnonzero((clock_s[1:] == 0) & (clock_s[:-1] != 0))
    is_late = (day_s[into] == day_s[into + 1]) & (clock_s[into] >= 18 * HOUR_S)
    return bool(clock_s[0] and into.size and is_late.all())


def _days_s(table: Table, column: TimeColumn, hint: DateOrder | None) -> Ints:
    def first_row(position: int) -> int:
        return int(np.argmax(column.date_of_row == position))

    dates = [each for each in column.dates if each]
    if not dates:
        return np.zeros_like(column.clock_s)
    if None in column.dates:
        row = first_row(column.dates.index(None) or 1)
        raise table.refusal_at(row, "some times have a date and some have none")
    unread = {order: sum(not each.read(order) for each in dates) for order in _ORDERS}
    # The hint breaks a tie only, because one flag serves files from different sources.
    order = min(_ORDERS, key=lambda order: (unread[order], order != hint))
    undecided = hint is None and unread["dmy"] == unread["mdy"]
    days_s = []
    for position, written in enumerate(dates):
        day = written.read(order)
        if day is None:
            cause = "has a date that is not in the calendar from 1900 to 2199"
            raise table.refusal_at(first_row(position), cause)
        if undecided and (other := written.read("mdy")) not in (day, None):
            cause = f"the date could be {day} or {other}; pass --date-order dmy or --date-order mdy"
            raise table.refusal_at(first_row(position), cause)
        days_s.append((day - EPOCH).days * DAY_S)
    return np.array(days_s, np.int64)[column.date_of_row]
