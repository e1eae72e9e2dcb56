"""Tells a table's columns of readings from its labels and notes, and finds their units."""

from gridpact.timeseries import headings
from gridpact.timeseries.headings import UNITS, Unit
from gridpact.timeseries.hints import ReadingHints
from gridpact.timeseries.numbers import is_number
from gridpact.timeseries.table import Table


def home_id_column(table: Table, columns: list[int]) -> int | None:
    """The column that says whose reading a row holds, in a file with one row per home and time."""
    if len(columns) < 2:
        return None
    return next((index for index in columns if _holds_ids(table, index)), None)


def reading_units(table: Table, columns: list[int], hints: ReadingHints) -> dict[int, Unit]:
    """The unit of each column that holds readings."""
    units = {}
    for index in columns:
        name = table.header.cells[index]
        if headings.names_other_quantity(name):
            continue
        if unit := headings.unit_of(name) or _unit_in_cells(table, index):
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
    # A spreadsheet's sum of the homes is not one more home.
    names = table.header.cells
    parts = {index: unit for index, unit in units.items() if not headings.names_total(names[index])}
    return parts if len(parts) > 1 else units


def split_unit(cell: str) -> tuple[str, Unit | None]:
    """The number and the unit of a cell such as `1.2 kW`. Any other cell comes back whole."""
    number = cell.rstrip("kmwhKMWH")
    unit = UNITS.get(cell[len(number) :].lower())
    return (number.rstrip(), unit) if unit and is_number(number.rstrip()) else (cell, None)


def _unit_in_cells(table: Table, index: int) -> Unit | None:
    return next(filter(None, (split_unit(row.cells[index])[1] for row in table.rows)), None)


def _holds_ids(table: Table, index: int) -> bool:
    name = table.header.cells[index]
    if not headings.names_home_id(name) or headings.unit_of(name) or _unit_in_cells(table, index):
        return False
    cells = {row.cells[index] for row in table.rows}
    is_label = all(cell.isdecimal() or not is_number(cell) for cell in cells)
    return is_label and 2 * len(cells) <= len(table.rows)


def _holds_readings(table: Table, index: int) -> bool:
    cells = [row.cells[index] for row in table.rows]
    numbers_the_rows = index == 0 and all(cell.isdecimal() for cell in cells)
    if numbers_the_rows and table.header.cells[0].lower() in ("", "#", "id", "no", "row"):
        return False
    return any(map(is_number, cells))
