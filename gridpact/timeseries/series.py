"""Reads a file's columns of power or energy as mean power over time."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gridpact.timeseries import headings
from gridpact.timeseries.headings import UNITS, Unit
from gridpact.timeseries.hints import ReadingHints
from gridpact.timeseries.numbers import decimal_marks, is_missing, is_number, parse_number
from gridpact.timeseries.table import Row, Table, read_table
from gridpact.timeseries.timeline import Entry, Step, lay_out
from gridpact.timeseries.times import read_times
from gridpact.units import mean_power_w


class Reading(NamedTuple):
    local_start_s: int  # since 1970 on the local clock, or since midnight in a file with no dates
    duration_s: int
    power_w: float
    line: int


@dataclass(frozen=True)
class Series:
    path: Path
    name: str
    unit: Unit  # as written; the readings are always in W
    per_kwp: bool
    dated: bool
    readings: list[Reading]  # never empty; a missing reading is left out


def read_series(path: Path, hints: ReadingHints) -> list[Series]:
    table = read_table(path)
    names = table.header.cells
    times = read_times(table, hints.date_order)
    others = [index for index in range(len(names)) if index not in times.columns]
    id_column = next((index for index in others if _holds_ids(table, index)), None)
    units = _units(table, [index for index in others if index != id_column], hints)
    cells = (row.cells[index] for row in table.rows for index in units)
    marks = decimal_marks(cells, table.delimiter)
    homes: dict[str, list[Entry]] = defaultdict(list)
    for timed in times.rows:
        values = tuple(_value(table, timed.row, index, marks) for index in units)
        homes["" if id_column is None else timed.row.cells[id_column]].append((timed, values))
    series = []
    for home, entries in homes.items():
        steps = lay_out(table, times, entries, hints.timezone)
        for position, (index, unit) in enumerate(units.items()):
            name = home if home and len(units) == 1 else f"{home} {names[index]}".strip()
            readings = _readings(steps, position, unit)
            if not readings:
                raise table.refusal(table.header, f"{name!r} has no readings")
            per_kwp = headings.is_per_kwp(names[index])
            series.append(Series(path, name, unit, per_kwp, times.dated, readings))
    return series


def _holds_ids(table: Table, index: int) -> bool:
    name = table.header.cells[index]
    if not headings.names_home_id(name) or headings.unit_of(name):
        return False
    cells = {row.cells[index] for row in table.rows}
    is_label = all(cell.isdecimal() or not is_number(cell) for cell in cells)
    return is_label and 2 * len(cells) <= len(table.rows)


def _units(table: Table, columns: list[int], hints: ReadingHints) -> dict[int, Unit]:
    """The unit of each column that holds readings."""
    units = {}
    for index in columns:
        name = table.header.cells[index]
        if headings.names_other_quantity(name):
            continue
        if unit := headings.unit_of(name):
            units[index] = unit
        elif _holds_readings(table, index):
            if not name:
                raise table.refusal(table.header, f"column {index + 1} has readings but no name")
            if hints.unit is None:
                cause = f"{name!r} names no unit; end it with one, or pass --unit kw|w|kwh|wh"
                raise table.refusal(table.header, cause)
            units[index] = UNITS[hints.unit.lower()]
    if not units:
        raise table.refusal(table.header, "has no column of power or energy")
    return units


def _holds_readings(table: Table, index: int) -> bool:
    cells = [row.cells[index] for row in table.rows]
    numbers_the_rows = index == 0 and all(cell.isdecimal() for cell in cells)
    if numbers_the_rows and table.header.cells[0].lower() in ("", "#", "id", "no", "row"):
        return False
    return any(map(is_number, cells))


def _value(table: Table, row: Row, index: int, marks: frozenset[str]) -> float | None:
    text = row.cells[index]
    try:
        return None if is_missing(text) else parse_number(text, marks)
    except ValueError as error:
        cause = f"{text[:40]!r} in {table.header.cells[index]!r} {error}"
        raise table.refusal(row, cause) from error


def _readings(steps: list[Step], position: int, unit: Unit) -> list[Reading]:
    readings = []
    for step in steps:
        if (value := step.values[position]) is not None:
            amount = value * unit.scale
            power_w = mean_power_w(amount, step.duration_s) if unit.is_energy else amount
            readings.append(Reading(step.local_start_s, step.duration_s, power_w, step.line))
    return sorted(readings)
