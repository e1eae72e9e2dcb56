"""Unfolds a table with a row for each day and a column for each step."""

import re
from collections.abc import Iterator
from dataclasses import replace

from gridpact.timeseries import headings
from gridpact.timeseries.meters import vocabulary as known
from gridpact.timeseries.meters.meaning import says
from gridpact.timeseries.numbers import is_missing, is_number
from gridpact.timeseries.rows import PackedRows, Row
from gridpact.timeseries.stamps import parse_clocks, parse_stamp
from gridpact.timeseries.table import Record, Table
from gridpact.units import DAY_S, HOUR_S

_NUMBERED = re.compile(r"(\D{0,12}?) ?(\d{1,3})(\D{0,8})")
_STEPS_S = {24: HOUR_S, 25: HOUR_S, 48: 1800, 50: 1800, 96: 900, 100: 900}


def unfolded(table: Table) -> Table:
    """A row for each step. A table of any other shape comes back as it is."""
    names = table.header.cells
    starts_s = _named_starts_s(table) or _numbered_starts_s(names)
    others = [index for index in range(len(names)) if index not in starts_s]
    if not starts_s:
        return table
    firsts = {index: next(iter(table.first_cells(index, 1)), "") for index in others}
    stamps = {index: stamp for index in others if (stamp := parse_stamp(firsts[index]))}
    dates = [index for index, stamp in stamps.items() if stamp.date]
    if not dates or not _are_days(table, list(stamps)):
        return table
    # Other numbers are about the whole day, such as its total.
    labels = [
        index
        for index in others
        if index not in stamps and (not is_number(firsts[index]) or _names_id(names[index]))
    ]
    unit = next(filter(None, (headings.unit_of(names[index]) for index in starts_s)), None)
    header = [*(names[index] for index in labels), "Date", "Start minute"]
    header.append(f"Value ({unit.symbol})" if unit else "Value")

    def steps() -> Iterator[Record]:
        columns = (table.cells(index) for index in (dates[0], *labels, *starts_s))
        minutes = [str(start_s // 60) for start_s in starts_s.values()]
        for line, day, *cells in zip(table.lines, *columns, strict=True):
            about = [*cells[: len(labels)], day]
            for minute, cell in zip(minutes, cells[len(labels) :], strict=True):
                if not is_missing(cell):
                    yield line, [*about, minute, cell]

    rows = PackedRows(len(header), steps())
    if not rows:
        raise table.refusal(table.header, "has a header but no readings")
    return replace(table, header=Row(table.header.line, header), rows=rows)


def _names_id(name: str) -> bool:
    return says(known.SUPPLY_POINT, name) or says(known.IDENTIFIER, name)


def _are_days(table: Table, columns: list[int]) -> bool:
    """Otherwise the numbered columns are homes."""
    stamps = (parse_stamp(cell) for index in columns for cell in table.first_cells(index, 50))
    counts = any(
        headings.count_step_s(name) for name in table.header.cells if not _NUMBERED.fullmatch(name)
    )
    return not counts and not any(stamp and stamp.clock_s for stamp in stamps)


def _named_starts_s(table: Table) -> dict[int, int]:
    clocks_s = parse_clocks(table.header.cells)
    if not clocks_s:
        return {}
    first_s, second_s, *_, last_s = clocks_s.values()
    step_s = second_s - first_s
    lag_s = step_s if first_s == step_s and last_s % DAY_S == 0 else 0
    starts_s = {index: (clock_s - lag_s) % DAY_S for index, clock_s in clocks_s.items()}
    if len(set(starts_s.values())) < len(starts_s):
        raise table.refusal(table.header, "names a time of day twice")
    return starts_s


def _numbered_starts_s(names: list[str]) -> dict[int, int]:
    found = {index: at for index, name in enumerate(names) if (at := _NUMBERED.fullmatch(name))}
    numbers = [int(each[2]) for each in found.values()]
    step_s = _STEPS_S.get(len(numbers))
    if not step_s or numbers[0] > 1 or numbers != [*range(numbers[0], numbers[0] + len(numbers))]:
        return {}
    return {index: position * step_s for position, index in enumerate(found)}
