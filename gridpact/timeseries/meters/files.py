"""Opens an export of any kind as a table with a row for each time."""

from pathlib import Path

from gridpact.errors import InputError
from gridpact.textfiles import read_text
from gridpact.timeseries.meters.day_rows import unfolded
from gridpact.timeseries.meters.nem12 import read_nem12
from gridpact.timeseries.table import LIMIT_MIB, Table, parse_table
from gridpact.timeseries.workbook import is_workbook, read_sheets


def open_table(path: Path, sheet: str | None) -> Table:
    if not is_workbook(path):
        return _parse(path, read_text(path, limit_mib=LIMIT_MIB), None)
    sheets = read_sheets(path)
    if sheet in sheets:
        return _parse(path, sheets[sheet], ",")
    tables, refusals = {}, []
    for name, text in sheets.items():
        try:
            tables[name] = _parse(path, text, ",")
        except InputError as refusal:
            refusals.append((len(text), refusal))
    # A short cover sheet may pass for a table, so it cannot stand in for one that is refused.
    size, largest = max(refusals, key=lambda each: each[0], default=(0, None))
    if not tables or (largest and size > max(2000, *(len(sheets[name]) for name in tables))):
        raise largest or InputError.at(path, "is empty")
    if len(tables) > 1:
        listed = ", ".join(map(repr, tables))
        raise InputError.at(path, f"has tables in the sheets {listed}; choose one with --sheet")
    return tables.popitem()[1]


def _parse(path: Path, text: str, delimiter: str | None) -> Table:
    return read_nem12(path, text) or unfolded(parse_table(path, text, delimiter))
