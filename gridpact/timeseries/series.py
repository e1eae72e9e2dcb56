"""Reads a file's columns of power or energy as mean power over time."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gridpact.timeseries import headings
from gridpact.timeseries.columns import home_id_column, reading_units, split_unit
from gridpact.timeseries.headings import Unit
from gridpact.timeseries.hints import ReadingHints
from gridpact.timeseries.numbers import decimal_marks, is_missing, parse_number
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
    id_column = home_id_column(table, others)
    units = reading_units(table, [index for index in others if index != id_column], hints)
    cells = {row.cells[index] for row in table.rows for index in units}
    marks = decimal_marks((split_unit(cell)[0] for cell in cells), table.delimiter)
    homes: dict[str, list[Entry]] = defaultdict(list)
    for timed in times.rows:
        values = tuple(
            _value(table, timed.row, index, unit, marks) for index, unit in units.items()
        )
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


def _value(table: Table, row: Row, index: int, unit: Unit, marks: frozenset[str]) -> float | None:
    text = row.cells[index]
    number, written_unit = split_unit(text)
    try:
        if written_unit not in (None, unit):
            raise ValueError(f"is not in {unit.symbol}, the column's unit")
        return None if is_missing(text) else parse_number(number, marks)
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
