"""Reads day-ahead prices: ENTSO-E exports, Nord Pool's JSON and plain tables."""

from pathlib import Path

from gridpact.textfiles import read_text
from gridpact.timeseries.prices.nordpool import read_nordpool
from gridpact.timeseries.prices.tabular import read_price_table
from gridpact.timeseries.prices.values import Price, PriceFile, PriceHints, PriceUnit
from gridpact.timeseries.table import parse_table

__all__ = ["PRICE_LIMIT_MIB", "Price", "PriceFile", "PriceHints", "PriceUnit", "read_prices"]

# Two years of quarter hours, as ENTSO-E exports them.
PRICE_LIMIT_MIB = 8


def read_prices(path: Path, hints: PriceHints) -> PriceFile:
    text = read_text(path, limit_mib=PRICE_LIMIT_MIB)
    start = "".join(text[:1000].split()).lstrip("\ufeff")
    if start.startswith(("{", "[{", "[]")):
        return read_nordpool(path, text.lstrip("\ufeff"), hints)
    return read_price_table(parse_table(path, text), hints)
