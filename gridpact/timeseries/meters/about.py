"""What the lines above an export's header, and its file's name, say about its readings."""

import re

from gridpact.timeseries import headings
from gridpact.timeseries.headings import Unit
from gridpact.timeseries.meters import vocabulary as known
from gridpact.timeseries.meters.meaning import Role, meaning_of, says
from gridpact.timeseries.rows import Row
from gridpact.timeseries.stamps import parse_stamp
from gridpact.timeseries.table import Table

_PERIOD = re.compile(r"(?i):? (?:(?:from|vom|von|van|du|dal|del|fra|från) )?\d[-\d./]{3}.*")


def about_readings(table: Table) -> tuple[Unit | None, str]:
    """The unit and the kind of reading that the lines above the header name, if just one each."""
    cells = [cell for row in table.above for cell in row.cells if cell]
    # A title may give the size of the array or of the connection.
    units = {headings.unit_of(cell) for cell in cells if not re.search(r"\d ?[kM]?W", cell)}
    units.discard(None)
    kinds = {meaning_of(kind).role: kind for row in table.above for kind in _kinds(row)}
    kind = kinds.popitem()[1] if len(kinds) == 1 else ""
    return units.pop() if len(units) == 1 else None, kind


def is_filed_as_gas(table: Table) -> bool:
    above = [cell for row in table.above for cell in row.cells]
    # A supplier or a street may have gas in its name too.
    titles = [table.path.stem, *(cell for cell in above if says(known.CONSUMPTION, cell))]
    texts = (table.path.stem, *above, *table.header.cells)
    is_electricity = any(says(known.ELECTRICITY, text) for text in texts)
    return any(says(known.COMMODITY, title) for title in titles) and not is_electricity


def _kinds(row: Row) -> list[str]:
    titles = [cell if says(known.COMMODITY, cell) else _PERIOD.sub("", cell) for cell in row.cells]
    # `Exported 2024-06-15` is about the file.
    is_dated = titles != row.cells or any(map(parse_stamp, row.cells))
    return [
        title
        for title in titles
        if _is_kind(title) and not (re.match(r"(?i)e(x|ks|s)port\w*\W*$", title) and is_dated)
    ]


def _is_kind(title: str) -> bool:
    meaning = meaning_of(title)
    if meaning.role is Role.OTHER:
        return says(known.COMMODITY, title) and not re.search(r"\d{2}", title)
    return meaning.role is not Role.UNNAMED and not meaning.owner
