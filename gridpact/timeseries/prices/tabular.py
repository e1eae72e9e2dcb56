"""Prices in a table: an ENTSO-E export, or any column of times beside one of prices."""

from dataclasses import replace
from zoneinfo import ZoneInfo

from gridpact.timeseries import headings
from gridpact.timeseries.numbers import decimal_marks, is_missing, is_number, parse_number
from gridpact.timeseries.prices import labels
from gridpact.timeseries.prices.values import Price, PriceFile, PriceHints, chosen_area, in_per_kwh
from gridpact.timeseries.table import Row, Table
from gridpact.timeseries.timeline import Entry, lay_out
from gridpact.timeseries.times import Times, read_times

_AREA_COLUMNS = (["area"], ["zone"], ["bidding", "zone"], ["price", "area"], ["region"])


def read_price_table(table: Table, hints: PriceHints) -> PriceFile:
    table = _one_auction(table, hints.area)
    from_entsoe = any("mtu" in labels.words(name) for name in table.header.cells)
    times = read_times(table, hints.date_order or ("dmy" if from_entsoe else None))
    if not times.dated:
        raise table.refusal(table.rows[0], "has times but no dates")
    column = _price_column(table, times, hints.area)
    name, cells = table.header.cells[column], [row.cells[column] for row in table.rows]
    sample = next(cell for cell in cells if is_number(labels.bare_number(cell)))
    beside = " ".join(_cells_under(table, (["currency"], ["unit"])))
    unit = labels.unit_of(name) or labels.unit_of(f"{sample} {beside}") or hints.unit
    if unit is None:
        cause = f"{name!r} names no unit; end it with one such as EUR/MWh, or pass --unit "
        raise table.refusal(table.header, cause + "kwh, --unit mwh or --unit cents")
    marks = decimal_marks(map(labels.bare_number, set(cells)), table.delimiter)
    entries: list[Entry] = [
        (timed, (_per_kwh(table, timed.row, column, unit.lower(), marks),)) for timed in times.rows
    ]
    prices = [
        Price(step.start_s, step.duration_s, step.values[0])
        for step in lay_out(table, times, entries, _zone(table, times, hints))
        if step.values[0] is not None
    ]
    if not prices:
        raise table.refusal(table.header, f"{name!r} has no prices")
    return PriceFile(prices, labels.currency_of(f"{name} {sample} {beside}"))


def _columns_named(table: Table, names: tuple[list[str], ...]) -> list[int]:
    return [index for index, name in enumerate(table.header.cells) if labels.words(name) in names]


def _cells_under(table: Table, names: tuple[list[str], ...]) -> list[str]:
    columns = _columns_named(table, names)
    return sorted({row.cells[index] for row in table.rows for index in columns})


def _one_auction(table: Table, area: str | None) -> Table:
    """The rows of one area. Where ENTSO-E lists two sequences, the first is the coupled market."""
    rows = table.rows
    for index in _columns_named(table, _AREA_COLUMNS):
        if areas := {row.cells[index] for row in rows} - {""}:
            chosen = chosen_area(table.path, areas, area)
            rows = [row for row in rows if row.cells[index] in (chosen, "")]
    for index in _columns_named(table, (["sequence"],)):
        rows = [row for row in rows if not row.cells[index].endswith("Sequence 2")] or rows
    return replace(table, rows=rows)


def _price_column(table: Table, times: Times, area: str | None) -> int:
    names = table.header.cells
    columns = [
        index
        for index in range(len(names))
        if index not in times.columns
        and "intraday" not in labels.words(names[index])
        and any(is_number(labels.bare_number(row.cells[index])) for row in table.rows)
    ]
    if not columns:
        raise table.refusal(table.header, "has no prices")
    wanted = set(labels.words(area or ""))
    of_area = [index for index in columns if wanted and wanted <= set(labels.words(names[index]))]
    columns = of_area or columns
    columns = [index for index in columns if labels.names_price(names[index])] or columns
    if len(columns) > 1:
        listed = ", ".join(repr(names[index][:40]) for index in columns[:10])
        cause = f"could have its prices in {listed}; pass --area with a word of one name"
        raise table.refusal(table.header, cause)
    name = names[columns[0]]
    if headings.unit_of(name) and not labels.names_price(name):
        cause = f"{name!r} looks like power or energy; name a column of prices 'price_eur_per_mwh'"
        raise table.refusal(table.header, cause)
    return columns[0]


def _zone(table: Table, times: Times, hints: PriceHints) -> ZoneInfo:
    if named := headings.zone_named(times.heading):
        return ZoneInfo(named)
    if hints.timezone:
        return hints.timezone
    if local := next((timed for timed in times.rows if timed.offset_s is None), None):
        cause = "the time has no UTC offset; pass --timezone with the file's zone, such as CET"
        raise table.refusal(local.row, cause)
    return ZoneInfo("UTC")


def _per_kwh(table: Table, row: Row, column: int, unit: str, marks: frozenset[str]) -> float | None:
    text = row.cells[column]
    if is_missing(text):
        return None
    try:
        number = labels.bare_number(text)
        if number != text and labels.unit_of(text) not in (None, unit):
            raise ValueError("is not in the column's unit")
        return in_per_kwh(parse_number(number, marks), unit)
    except ValueError as error:
        cause = f"{text[:40]!r} in {table.header.cells[column]!r} {error}"
        raise table.refusal(row, cause) from error
