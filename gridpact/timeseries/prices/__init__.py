"""Reads day-ahead prices: the replies of price services, and tables."""

from pathlib import Path

from gridpact.errors import InputError
from gridpact.textfiles import read_text
from gridpact.timeseries.prices.replies import is_reply, read_replies
from gridpact.timeseries.prices.tabular import read_price_table
from gridpact.timeseries.prices.values import NoPricesError, Price, PriceFile, PriceHints, PriceUnit
from gridpact.timeseries.workbook import is_workbook, read_sheets

__all__ = [
    "PRICE_LIMIT_MIB",
    "NoPricesError",
    "Price",
    "PriceFile",
    "PriceHints",
    "PriceUnit",
    "parse_prices",
    "read_prices",
]

# Two years of quarter hours, as ENTSO-E exports them.
PRICE_LIMIT_MIB = 8


def read_prices(path: Path, hints: PriceHints) -> PriceFile:
    text = _only_sheet(path) if is_workbook(path) else read_text(path, limit_mib=PRICE_LIMIT_MIB)
    return parse_prices(path, text, hints)


def parse_prices(path: Path, text: str, hints: PriceHints) -> PriceFile:
    """The path only names the text in refusals."""
    return (read_replies if is_reply(text) else read_price_table)(path, text, hints)


def _only_sheet(path: Path) -> str:
    sheets = {name: text for name, text in read_sheets(path).items() if text.strip(',"\n')}
    if len(sheets) > 1:
        cause = f"has the sheets {', '.join(sheets)[:200]}; save the one with the prices by itself"
        raise InputError.at(path, cause)
    return "".join(sheets.values())
