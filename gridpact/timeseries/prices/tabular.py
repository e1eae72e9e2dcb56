"""Prices in a table: a portal's export, or any column of times beside one of prices."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

from gridpact.errors import InputError
from gridpact.timeseries import headings
from gridpact.timeseries.numbers import decimal_marks, is_missing, is_number, parse_number
from gridpact.timeseries.prices import labels
from gridpact.timeseries.prices.choosing import columns_named, one_auction, price_column
from gridpact.timeseries.prices.days import auction_day
from gridpact.timeseries.prices.services import SERVICES
from gridpact.timeseries.prices.values import (
    NoPricesError,
    Price,
    PriceFile,
    PriceHints,
    check_currency,
    chosen_area,
    in_per_kwh,
)
from gridpact.timeseries.table import Row, Table, parse_table
from gridpact.timeseries.timeline import Entry, lay_out
from gridpact.timeseries.times import Times, read_times
from gridpact.units import HOUR_S

_UNIT_NAMES = {"kwh": "per kWh", "mwh": "per MWh", "cents": "in cents per kWh"}
_UTC = re.compile(r"(?i)utc(?![a-z]| ?[-+\N{MINUS SIGN}])")
# Older ENTSO-E exports end their header with the zone.
_ZONE_IN_HEADER = re.compile(r'MTU.*[,;\t] ?"?(BZN\|[^",;\t]+)"?$', re.MULTILINE)


def read_price_table(path: Path, text: str, hints: PriceHints) -> PriceFile:
    if "\n" not in text.strip() and re.search("[,;\t]", text) and headings.names_time(text[:200]):
        raise NoPricesError.at(path, "has a header but no prices", line=1)
    table, area = one_auction(parse_table(path, text), hints)
    if area is None and (found := _ZONE_IN_HEADER.search(text[:1000])):
        area = chosen_area(path, [found[1]], hints.area)
    times = _times(table, hints)
    column = price_column(table, times.columns, hints)
    name, cells = table.header.cells[column], [row.cells[column] for row in table.rows]
    sample = next(cell for cell in cells if is_number(labels.bare_number(cell)))
    unit, currencies = _money(table, name, sample, hints)
    check_currency(path, currencies, hints.currency)
    marks = decimal_marks(map(labels.bare_number, set(cells)), table.delimiter)
    entries: list[Entry] = [
        (timed, (_per_kwh(table, timed.row, column, unit, marks),)) for timed in times.rows
    ]
    stepped = [
        Price(step.start_s, step.duration_s, step.values[0])
        for step in lay_out(table, times, entries, _zone(table, times, hints))
        if step.values[0] is not None
    ]
    if not stepped:
        raise table.refusal(table.header, f"{name!r} has no prices")
    prices = _with_whole_hours(stepped)
    taken = f"took {name!r} as prices {_UNIT_NAMES[unit]}" + (f", for {area}" if area else "")
    if prices != stepped:
        taken += ", each for its whole hour"
    return PriceFile(prices, min(currencies) if len(currencies) == 1 else None, taken)


def _times(table: Table, hints: PriceHints) -> Times:
    names = table.header.cells
    from_entsoe = any("mtu" in labels.words(name) for name in names)
    order = hints.date_order or ("dmy" if from_entsoe else None)
    times = read_times(table, order)
    if times.dated and times.rows[0].offset_s is not None:
        return times
    # Where a file has both local time and UTC, the second needs no flag.
    for index in sorted(times.columns):
        if _UTC.search(names[index]) and not headings.names_end(names[index]):
            rows = [Row(row.line, [row.cells[index]]) for row in table.rows]
            with suppress(InputError):
                alone = read_times(replace(table, header=Row(0, ["time UTC"]), rows=rows), order)
                if alone.dated and len(set(alone.clock_s)) >= len(set(times.clock_s)):
                    return replace(alone, table=table, columns=times.columns)
    if not times.dated:
        raise table.refusal(table.rows[0], "has times but no dates")
    return times


def _money(table: Table, name: str, sample: str, hints: PriceHints) -> tuple[str, set[str]]:
    """The unit of a column of prices, and the currencies that it may be in."""
    columns = columns_named(table, "currency", "unit")
    beside = sorted({row.cells[index] for row in table.rows for index in columns})
    if len(set(filter(None, map(labels.unit_of, beside)))) > 1:
        raise table.refusal(table.header, f"mixes the units {', '.join(beside)[:80]}")
    around = " ".join([sample, *beside])
    unit = labels.unit_of(name) or labels.unit_of(around) or hints.unit
    currencies = labels.possible_currencies(f"{name} {around}")
    said = " ".join(labels.words(name))
    if any(each.csv_heading and re.fullmatch(each.csv_heading, said) for each in SERVICES.values()):
        unit, currencies = unit or "mwh", currencies or {"EUR"}
    if unit is None:
        cause = f"{name!r} names no unit; end it with one such as EUR/MWh, or pass --unit "
        raise table.refusal(table.header, cause + "kwh, --unit mwh or --unit cents")
    return unit.lower(), currencies


def _with_whole_hours(prices: list[Price]) -> list[Price]:
    """In a download by the quarter hour, an hourly auction's price stands in the first quarter."""
    whole = []
    for _, of_day in groupby(prices, key=lambda price: auction_day(price.start)):
        day = list(of_day)
        if len(day) > 1 and not any(price.start % HOUR_S for price in day):
            day = [price._replace(duration_s=max(price.duration_s, HOUR_S)) for price in day]
        whole += day
    return whole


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
