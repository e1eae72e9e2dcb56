"""Picks one area's rows, and its column, out of a table of prices."""

from dataclasses import replace

from gridpact.timeseries import headings
from gridpact.timeseries.numbers import is_number
from gridpact.timeseries.prices import labels
from gridpact.timeseries.prices.values import (
    NoPricesError,
    PriceHints,
    chosen_area,
    chosen_currency,
)
from gridpact.timeseries.prices.zones import zone_code, zones_named
from gridpact.timeseries.table import Table

_AREA_HEADINGS = ("area", "zone", "bidding zone", "price area", "region", "map code")


def columns_named(table: Table, *names: str) -> list[int]:
    cells, wanted = table.header.cells, {name.replace(" ", "") for name in names}
    return [index for index, name in enumerate(cells) if "".join(labels.words(name)) in wanted]


def one_auction(table: Table, hints: PriceHints) -> tuple[Table, str | None]:
    """The rows of one area and one currency, and that area if a column names it."""
    rows, area = table.rows, None
    for index in columns_named(table, *_AREA_HEADINGS) or columns_named(table, "country"):
        zones = {cell: zone_code(cell) or cell for cell in {row.cells[index] for row in rows}}
        if areas := set(zones.values()) - {""}:
            area = chosen_area(table.path, areas, hints.area)
            rows = [row for row in rows if zones[row.cells[index]] in (area, "")]
    for index in columns_named(table, "currency"):
        currencies = {cell: labels.currency_of(cell) for cell in {row.cells[index] for row in rows}}
        if named := set(filter(None, currencies.values())):
            currency = chosen_currency(table.path, named, hints.currency)
            rows = [row for row in rows if currencies[row.cells[index]] in (currency, None)]
    for index in columns_named(table, "sequence"):
        if not (rows := [row for row in rows if not row.cells[index].endswith("Sequence 2")]):
            cause = "has only Sequence 2, which is not the coupled day-ahead auction"
            raise NoPricesError.at(table.path, cause)
    return replace(table, rows=rows), area


def price_column(table: Table, of_times: frozenset[int], hints: PriceHints) -> int:
    names = table.header.cells
    columns = [
        index
        for index in range(len(names))
        if index not in of_times
        and "intraday" not in labels.words(names[index])
        and any(is_number(labels.bare_number(row.cells[index])) for row in table.rows)
    ]
    if not columns:
        raise NoPricesError.at(table.path, "has no prices", line=table.header.line)
    if hints.area:
        columns = _of_area(table, columns, hints.area)
    columns = [index for index in columns if labels.names_price(names[index])] or columns
    columns = _in_one_currency(table, columns, hints.currency)
    name = names[columns[0]]
    if all(headings.unit_of(names[index]) for index in columns) and not labels.names_price(name):
        cause = f"{name!r} looks like power or energy; name a column of prices 'price_eur_per_mwh'"
        raise table.refusal(table.header, cause)
    if len(columns) > 1:
        cause = f"could have its prices in {_listed(table, columns)}; "
        raise table.refusal(table.header, cause + "pass --area with a zone, or words of one name")
    return columns[0]


def _of_area(table: Table, columns: list[int], area: str) -> list[int]:
    """A heading that names a zone is matched by that zone alone, and any other by its words."""
    names, zone, wanted = table.header.cells, zone_code(area), labels.words(area)
    if zone:
        if found := [index for index in columns if zones_named(names[index]) == {zone}]:
            return found
        # A column for Sweden may be for SE3, but one for SE4 or for neighbours is not.
        others, columns = columns, [i for i in columns if zones_named(names[i]) <= {zone[:2]}]
        if not columns:
            cause = f"has no prices for {zone}, only {_listed(table, others)}"
            raise table.refusal(table.header, cause)
    said = {index: labels.words(names[index]) for index in columns}
    return (
        [index for index in columns if said[index] == wanted]
        or [index for index in columns if set(wanted) <= set(said[index])]
        or columns
    )


def _in_one_currency(table: Table, columns: list[int], wanted: str | None) -> list[int]:
    """Only where the headings differ in nothing else, or a zone would be chosen by its money."""
    names = table.header.cells
    currencies = {index: labels.currency_of(names[index]) or "" for index in columns}
    rests = {
        tuple(word for word in labels.words(names[index]) if not labels.currency_of(word))
        for index in columns
    }
    if len(rests) > 1 or not all(currencies.values()):
        return columns
    currency = chosen_currency(table.path, set(currencies.values()), wanted)
    return [index for index in columns if currencies[index] == currency]


def _listed(table: Table, columns: list[int]) -> str:
    return ", ".join(repr(table.header.cells[index][:40]) for index in columns[:20])
