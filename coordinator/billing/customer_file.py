"""Reads a list of customers, as a spreadsheet saves it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from zoneinfo import ZoneInfo

from coordinator.billing.customers import Customer
from coordinator.billing.text import postal_address, printable, register_wh, typed_moment
from gridpact.errors import InputError
from gridpact.names import id_of
from gridpact.textfiles import read_text
from gridpact.timeseries.rows import tidy
from gridpact.timeseries.table import records

_NEEDED = ("home", "name", "address", "meter", "since")
_OPTIONAL = ("reading", "export reading")
_OTHER_NAMES = {"meter number": "meter", "customer": "name", "from": "since", "moved in": "since"}
_HEADER_WITHIN_ROWS = 20
# What a spreadsheet makes of a long number, with its last digits lost.
_ROUNDED = re.compile(r"\d[.,]?\d*E\+\d+", re.IGNORECASE)


def read_customers(path: Path, zone: ZoneInfo) -> dict[int, Customer]:
    """By the line that each stands on."""
    header, rows = _table(path, read_text(path, limit_mib=8))
    found = {}
    for line, cells in rows:
        try:
            if any(cells[len(header) :]):
                raise InputError("has more cells than the header; put quotes around the address")
            if list(map(_heading, cells)) != header:
                found[line] = _customer(dict(zip(header, cells, strict=False)), zone)
        except InputError as error:
            raise InputError.at(path, str(error), line=line) from error
    if not found:
        raise InputError.at(path, "has a header but no customers")
    return found


def guessed_spellings(path: Path, listed: Iterable[Customer]) -> list[str]:
    """A file in a legacy code page does not say which, and is taken to be Western European."""
    saved = path.read_bytes()
    texts = (line for each in listed for line in (each.name, *each.address.splitlines()))
    return [
        text for text in texts if not text.isascii() and text.encode("cp1252", "replace") in saved
    ]


def _customer(cells: dict[str, str], zone: ZoneInfo) -> Customer:
    home, name, address, meter, since = (cells.get(key, "") for key in _NEEDED)
    if _ROUNDED.fullmatch(meter):
        raise InputError(f"the meter's number has been rounded to {meter}; keep its column as text")
    return Customer(
        home=home and id_of(printable("the home", home)),
        name=printable("the name", name),
        address=postal_address(address),
        meter=printable("the meter's number", meter),
        since=typed_moment("since", since, zone),
        opening_import_wh=register_wh("the reading", cells.get("reading")),
        opening_export_wh=register_wh("the export reading", cells.get("export reading")),
    )


def _table(path: Path, text: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    for delimiter in "\t;|,":
        rows = records(path, text, delimiter)
        if found := _header(rows):
            line, header = found
            if twice := [key for key in (*_NEEDED, *_OPTIONAL) if header.count(key) > 1]:
                raise InputError.at(path, f'has two columns of "{twice[0]}"', line=line)
            return header, [(line, list(map(_tidy_lines, cells))) for line, cells in rows]
    raise InputError.at(path, f"needs a header with the columns {', '.join(_NEEDED)}")


def _header(rows: Iterator[tuple[int, list[str]]]) -> tuple[int, list[str]] | None:
    # With the wrong delimiter, an address of several lines can look like an open quote.
    with suppress(InputError):
        for line, cells in islice(rows, _HEADER_WITHIN_ROWS):
            if set(_NEEDED) <= set(header := list(map(_heading, cells))):
                return line, header
    return None


def _tidy_lines(cell: str) -> str:
    """An apostrophe before a letter is part of a name, as in 't Hooft."""
    return cell.strip() if "\n" in cell or re.match(r"'[st][ -]", cell) else tidy(cell)


def _heading(cell: str) -> str:
    words = " ".join(re.findall(r"[^\W_]+", cell.lower())).removesuffix(" kwh")
    return _OTHER_NAMES.get(words, words)
