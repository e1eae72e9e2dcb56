"""Tells a table's columns of readings from its ids, labels and notes."""

import re
from dataclasses import dataclass, field

from gridpact.timeseries import headings
from gridpact.timeseries.headings import Unit
from gridpact.timeseries.hints import ReadingHints
from gridpact.timeseries.meters import vocabulary as known
from gridpact.timeseries.meters.meaning import Role, meaning_of, says
from gridpact.timeseries.numbers import is_missing, is_number
from gridpact.timeseries.rows import END
from gridpact.timeseries.table import Table
from gridpact.timeseries.values import split_unit

_SAMPLE = 200
_AMOUNT = re.compile(r"[-(€£$ ]*\d*[.,]\d+ ?\D{0,6}")  # with a currency or some other unit
_LONG_ID = re.compile(r"\d{10,}|\d[.,]\d+E\+1\d")  # A spreadsheet rounds them off.


@dataclass
class Columns:
    readings: dict[int, Unit | None] = field(default_factory=dict)  # with the unit that each names
    meter_id: int | None = None
    labels: list[int] = field(default_factory=list)
    others: list[str] = field(default_factory=list)  # the names of other quantities


def sort_columns(table: Table, times: frozenset[int], hints: ReadingHints) -> Columns:
    names = table.header.cells
    chosen = {*hints.columns, *hints.export_columns, *hints.pv_columns}
    columns, ids = Columns(), []
    for index, name in enumerate(names):
        if index in times:
            continue
        cells = _sample(table, index)
        in_cells = next(filter(None, (split_unit(cell)[1] for cell in cells)), None)
        unit = headings.unit_of(name) or in_cells
        is_numeric = bool(in_cells) or any(map(is_number, cells))
        role = meaning_of(name, bool(unit)).role
        if name in chosen and (unit or is_numeric):
            columns.readings[index] = unit
        elif not unit and cells and role is Role.UNNAMED and _holds_ids(table, index, cells):
            ids.append(index)
        elif not unit and (not is_numeric or _holds_labels(name, cells)):
            is_amount = role is Role.OTHER or all(_AMOUNT.fullmatch(cell) for cell in cells)
            columns.labels += [] if is_amount else [index]
        elif role is Role.OTHER:
            columns.others.append(name)
        elif unit or not (says(known.NOTE, name) or _numbers_the_rows(name, index, cells)):
            if not name and not unit:
                raise table.refusal(table.header, f"column {index + 1} has readings but no name")
            columns.readings[index] = unit
    if ids and not columns.readings and all(map(is_number, _sample(table, ids[-1]))):
        columns.readings[ids.pop()] = None
    # A meter may be exchanged, while its supply point stays.
    ids.sort(key=lambda index: not says(known.SUPPLY_POINT, names[index]))
    columns.meter_id, columns.labels = ids[0] if ids else None, columns.labels + ids[1:]
    return columns


def _sample(table: Table, index: int) -> list[str]:
    for cells in (stretch.split(END) for stretch in table.stretches(index)):
        if found := [cell for cell in list(dict.fromkeys(cells))[:_SAMPLE] if not is_missing(cell)]:
            return found
    return []


def _holds_ids(table: Table, index: int, cells: list[str]) -> bool:
    name = table.header.cells[index]
    if says(known.SENSOR, name) or says(known.VALUE, name) or 2 * len(cells) > len(table.rows):
        return False
    if says(known.SUPPLY_POINT, name) or says(known.IDENTIFIER, name):
        is_label = all(cell.isdecimal() or not is_number(cell) for cell in cells)
        is_label |= all(map(_LONG_ID.fullmatch, cells))
        return is_label and 2 * len(set(table.cells(index))) <= len(table.rows)
    return len(cells) < _SAMPLE and all(map(_LONG_ID.fullmatch, cells))


def _holds_labels(name: str, cells: list[str]) -> bool:
    """Registers and tariffs may be numbered."""
    is_named = re.fullmatch(
        r"(tari[ef]+|register|channel|kanal|strefa|type?) ", headings.words(name)
    )
    return bool(is_named) or 2 * sum(map(is_number, cells)) < len(cells)


def _numbers_the_rows(name: str, index: int, cells: list[str]) -> bool:
    names = ("", "#", "id", "no", "nr", "row", "index")
    is_named = (index == 0 and name.lower() in names) or name.lower() == "id"
    return is_named and all(map(str.isdecimal, cells))
