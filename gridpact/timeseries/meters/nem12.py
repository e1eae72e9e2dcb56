"""NEM12, the Australian market's file: a 200 record opens a channel, and a 300 record is a day."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gridpact.errors import InputError
from gridpact.timeseries.rows import PackedRows, Row, tidy
from gridpact.timeseries.table import Record, Table, records

_OPENING = re.compile(r'(?m)^[" ]*200[" ]*([,;\t|]).*\n\s*[" ]*300[" ]*\1')
_NAMES = ["NMI", "Register", "Date", "Start (UTC+10)", "Value"]
_DIRECTIONS = {"E": "import", "B": "export"}
_MINUTES = (1, 5, 10, 15, 30, 60)


def read_nem12(path: Path, text: str) -> Table | None:
    """A row for each step, or None for a file of another kind."""
    if not (opening := _OPENING.search(text, 0, 5000)):
        if re.match(r"\W*100\W+NEM13", text):
            raise InputError.at(path, "is NEM13, which has no intervals; ask for NEM12")
        return None
    rows = PackedRows(len(_NAMES), _steps(path, records(path, text, opening[1])))
    return Table(path, opening[1], Row(1, _NAMES), rows)


def _steps(path: Path, found: Iterator[Record]) -> Iterator[Record]:
    channel: list[str] = []
    minutes = 0
    day: list[Record] = []
    for line, untidy in found:
        kind, *cells = (*map(tidy, untidy), *[""] * 8)
        if kind == "400" and cells[2].startswith("N") and f"{cells[0]}{cells[1]}".isdecimal():
            for _, step in day[int(cells[0][:9] or 1) - 1 : int(cells[1][:9] or 0)]:
                step[-1] = ""  # Null data is written as zeros.
        elif kind == "200":
            nmi, suffix, unit, length = cells[0], cells[3], cells[6], cells[7]
            if not (minutes := _minutes(length)):
                cause = f"{length[:20]!r} is not the length of a NEM12 interval"
                raise InputError.at(path, cause, line=line)
            direction = _DIRECTIONS.get(suffix[:1].upper(), "reactive or check")
            channel = [nmi, f"{direction} register {suffix[1:]} ({unit})"]
        elif kind == "300" and channel:
            yield from day
            count = 1440 // minutes
            quality = cells[count + 1] if len(cells) > count + 1 else ""
            if not quality[:1].isalpha() or not cells[count]:
                cause = f"does not hold the {count} readings of a day of {minutes}-minute steps"
                raise InputError.at(path, cause, line=line)
            values = [""] * count if quality == "N" else cells[1 : count + 1]
            day = [
                (line, [*channel, cells[0], f"{at // 60}:{at % 60:02}", value])
                for at, value in zip(range(0, 1440, minutes), values, strict=True)
            ]
    yield from day


def _minutes(cell: str) -> int:
    with suppress(ValueError):
        if (minutes := float(cell)) in _MINUTES:
            return int(minutes)
    return 0
