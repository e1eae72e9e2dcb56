"""Finds a table's time columns and reads each row's time as it is written."""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta

from gridpact.timeseries import headings
from gridpact.timeseries.hints import DateOrder
from gridpact.timeseries.stamps import Stamp, WrittenDate, parse_stamp
from gridpact.timeseries.table import Row, Table
from gridpact.units import DAY_S

EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")


@dataclass(frozen=True, slots=True)
class TimedRow:
    row: Row
    clock_s: int  # since 1970 on the file's own clock, or since midnight if it has no dates
    offset_s: int | None


@dataclass(frozen=True)
class Times:
    rows: list[TimedRow]
    columns: frozenset[int]  # every column of times, used or not
    dated: bool
    mark_ends: bool
    heading: str  # of the columns that were read


def read_times(table: Table, date_order: DateOrder | None) -> Times:
    names = table.header.cells
    columns = [index for index in range(len(names)) if _holds_times(table, index)]
    if not columns:
        raise table.refusal(table.header, "has no column of times")
    starts = [index for index in columns if not headings.names_end(names[index])]
    stamps = _stamps(table, starts or columns)
    dated = stamps[0].date is not None
    days_s = _days_s(table, stamps, date_order)
    default_offset_s = 0 if headings.names_utc(names[(starts or columns)[0]]) else None
    rows = []
    for row, stamp in zip(table.rows, stamps, strict=True):
        if (stamp.date is not None) != dated:
            raise table.refusal(row, "some times have a date and some have none")
        offset_s = default_offset_s if stamp.offset_s is None else stamp.offset_s
        rows.append(TimedRow(row, days_s[stamp.date] + (stamp.clock_s or 0), offset_s))
    # A day that runs from 00:01 to 24:00, or from hour 1 to 24, names each step by its end.
    clocks_s = {stamp.clock_s or 0 for stamp in stamps}
    mark_ends = not starts or (DAY_S in clocks_s and 0 not in clocks_s)
    used = (starts or columns)[: 1 if _is_whole(table, (starts or columns)[0]) else 2]
    return Times(rows, frozenset(columns), dated, mark_ends, " ".join(names[i] for i in used))


def _is_whole(table: Table, index: int) -> bool:
    stamp = _read_cell(table.rows[0].cells[index], table.header.cells[index])
    return bool(stamp and stamp.date and stamp.clock_s is not None)


def _holds_times(table: Table, index: int) -> bool:
    name = table.header.cells[index]
    cells = [row.cells[index] for row in table.rows[:3]]
    if headings.names_time(name):
        return any(_read_cell(cell, name) for cell in cells)
    return not headings.unit_of(name) and any(
        parse_stamp(cell) and not cell.isdecimal() for cell in cells
    )


def _stamps(table: Table, columns: list[int]) -> list[Stamp]:
    """The first column of times, joined to the second where one has dates and one has clocks."""
    first = _read_column(table, columns[0])
    if len(columns) == 1 or any(stamp.date and stamp.clock_s for stamp in first):
        return first
    second = _read_column(table, columns[1])
    dates, clocks = (first, second) if first[0].date else (second, first)
    if clocks[0].date:
        return clocks
    if not dates[0].date:
        return first
    return [replace(clock, date=day.date) for day, clock in zip(dates, clocks, strict=True)]


def _read_column(table: Table, index: int) -> list[Stamp]:
    stamps = []
    for row in table.rows:
        stamp = _read_cell(row.cells[index], table.header.cells[index])
        if stamp is None:
            cause = f"{row.cells[index][:40]!r} is not a time; write it like 2024-06-01T13:30+02:00"
            raise table.refusal(row, cause)
        stamps.append(stamp)
    return stamps


def _read_cell(cell: str, name: str) -> Stamp | None:
    if re.fullmatch(r"\d{1,3}([ ']\d{3})+", cell):
        cell = re.sub("[ ']", "", cell)
    if not re.fullmatch(r"(\d{1,3}(,\d{3}){1,4}|\d{1,13}([.,]\d+)?)", cell):
        return parse_stamp(cell)
    step_s = headings.count_step_s(name)
    # Minutes and seconds run into thousands, while hours and days have fractions.
    grouped = cell.count(",") > 1 or (
        step_s in (1, 60) and re.fullmatch(r"[1-9]\d*[.,]\d{3}", cell)
    )
    number = float(re.sub("[.,]", "" if grouped else ".", cell))
    unix_s = number / 1000 if number >= 1e12 else number
    if 1e9 <= unix_s < 4e9:
        return _after(EPOCH, round(unix_s), offset_s=0)
    if step_s:
        return Stamp(None, round(number * step_s)) if number < 1e9 / step_s else None
    if 30_000 <= number < 80_000:
        return _after(_SPREADSHEET_EPOCH, round(number * DAY_S), offset_s=None)
    return parse_stamp(cell)


def _after(epoch: date, elapsed_s: int, offset_s: int | None) -> Stamp:
    day = epoch + timedelta(days=elapsed_s // DAY_S)
    return Stamp(WrittenDate(day.year, day.month, day.day), elapsed_s % DAY_S, offset_s)


def _days_s(
    table: Table, stamps: list[Stamp], hint: DateOrder | None
) -> dict[WrittenDate | None, int]:
    first_rows: dict[WrittenDate, Row] = {}
    for row, stamp in zip(table.rows, stamps, strict=True):
        if stamp.date:
            first_rows.setdefault(stamp.date, row)
    unread = {order: sum(not each.read(order) for each in first_rows) for order in _ORDERS}
    # The hint breaks a tie only, because one flag serves files from different sources.
    order = min(_ORDERS, key=lambda order: (unread[order], order != hint))
    undecided = hint is None and unread["dmy"] == unread["mdy"]
    days_s: dict[WrittenDate | None, int] = {None: 0}
    for written, row in first_rows.items():
        day = written.read(order)
        if day is None:
            raise table.refusal(row, "has a date that is not in the calendar from 1900 to 2199")
        if undecided and (other := written.read("mdy")) not in (day, None):
            cause = f"the date could be {day} or {other}; pass --date-order dmy or --date-order mdy"
            raise table.refusal(row, cause)
        days_s[written] = (day - EPOCH).days * DAY_S
    return days_s
