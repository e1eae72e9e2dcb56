"""Prints a statement for a person, as JSON or as CSV."""

import csv
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from typing import Annotated

import typer

from gridpact.errors import InputError
from gridpact.market.settlement import Bill
from gridpact.programs import print_json
from gridpact.statements.period import Period
from gridpact.units import kwh

CsvFlag = Annotated[bool, typer.Option("--csv", help="Print CSV, with exact amounts.")]

_COUNTS = ("intervals", "estimated", "import_kwh", "export_kwh")
_MONEY = ("contracts", "imbalance", "rebate", "total")
# A spreadsheet would run the one as a formula, and turn the other into a number or a date.
_NOT_PLAIN_TEXT = re.compile(
    r"(?!\()[\W\d_]|(true|false)$"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-. /]?\d",
    re.IGNORECASE,
)


@dataclass(frozen=True, kw_only=True)
class Statement:
    """A home's has a line for each day, and the area's has one for each home."""

    home: str | None
    currency: str
    period: Period
    lines: Mapping[str, Bill]
    accounts_nano: Mapping[str, int] = field(default_factory=dict)
    """What each account that is not a home's pays."""
    names: Mapping[str, str] = field(default_factory=dict)
    """People's names for those of its homes that have one."""

    def shown(self, account: str) -> str:
        return self.names.get(account, account)

    @property
    def total(self) -> Bill:
        return sum(self.lines.values(), Bill())

    @property
    def line_kind(self) -> str:
        return "home" if self.home is None else "day"


def print_statement(statement: Statement, *, as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise InputError("--json and --csv cannot be used together")
    if as_json:
        print_json(_json(statement))
    elif as_csv:
        csv.writer(sys.stdout).writerows(csv_rows(statement))
    else:
        print(_text(statement))


def _json(statement: Statement) -> dict[str, object]:
    def fields(bill: Bill) -> dict[str, int]:
        return vars(bill) | {"total_nano": bill.total_nano}

    def named(account: str | None) -> dict[str, str]:
        return {"name": name} if (name := statement.names.get(account or "")) else {}

    period, kind = statement.period, statement.line_kind
    return {
        **({"home": statement.home} if statement.home else {}),
        **named(statement.home),
        "currency": statement.currency,
        "from": str(period.first),
        "to": str(period.last),
        "timezone": str(period.zone),
        **fields(statement.total),
        f"{kind}s": [
            {kind: name, **named(name), **fields(bill)} for name, bill in statement.lines.items()
        ],
        **({} if statement.home else {"accounts_nano": statement.accounts_nano}),
    }


def csv_rows(statement: Statement) -> list[list[str]]:
    """There is no row of totals, so that a column can be summed."""
    money = [f"{name}_{statement.currency.lower()}" for name in _MONEY]
    rows = [["day" if statement.home else "account", *_COUNTS, *money]]
    for name, bill in statement.lines.items():
        rows.append([name if statement.home else as_text(name), *bill_cells(bill, places=9)])
    blanks = [""] * (len(rows[0]) - 2)
    for name, nano in statement.accounts_nano.items():
        rows.append([as_text(name), *blanks, money_text(nano, places=9)])
    if statement.total.provisional_intervals:
        counts = (str(bill.provisional_intervals) for bill in statement.lines.values())
        cells = ["provisional", *counts, *[""] * len(statement.accounts_nano)]
        for row, cell in zip(rows, cells, strict=True):
            row.append(cell)
    if statement.names and not statement.home:
        accounts = (*statement.lines, *statement.accounts_nano)
        for row, cell in zip(rows, ["name", *map(statement.shown, accounts)], strict=True):
            row.append(as_text(cell))
    return rows


def _text(statement: Statement) -> str:
    period, total = statement.period, statement.total
    whose = statement.shown(statement.home) if statement.home else "The area"
    title = f"{whose}, {period.first} to {period.last} ({period.zone})"
    if not total.intervals and not statement.accounts_nano:
        return f"{title}\nNothing has been settled in this period."
    names = (statement.line_kind, *_COUNTS, *_MONEY)
    rows = [[name.capitalize().replace("_kwh", " kWh") for name in names]]
    for name, bill in statement.lines.items():
        mark = " *" if bill.provisional_intervals else ""
        rows.append([statement.shown(name) + mark, *bill_cells(bill, places=2)])
    rows.append(["Total", *bill_cells(total, places=2)])
    if statement.accounts_nano:
        rows.append([""] * len(names))
    for name, nano in statement.accounts_nano.items():
        rows.append([name, *[""] * (len(names) - 2), money_text(nano, places=2)])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    table = [
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in rows
    ]
    notes = [f"Amounts are in {statement.currency}, each rounded by itself. A minus is a credit."]
    if total.estimated_intervals:
        notes.append("An estimated interval is corrected when its reading arrives.")
    if total.provisional_intervals:
        notes.append("* Provisional: a price is not yet published, and is corrected when it is.")
    if statement.home and (note := neighbours_note(total, statement.currency)):
        notes.append(note)
    return "\n".join([title, "", *table, "", *notes])


def neighbours_note(bill: Bill, currency: str) -> str:
    """Empty if the home had nothing to do with any."""
    if not (bill.from_neighbours_wh or bill.to_neighbours_wh):
        return ""
    had, gave = (f"{kwh(wh):,.1f} kWh" for wh in (bill.from_neighbours_wh, bill.to_neighbours_wh))
    saved = money_text(bill.neighbours_saved_nano, places=2)
    return f"{had} came from neighbours and {gave} went to them, which saved {saved} {currency}."


def bill_cells(bill: Bill, *, places: int) -> list[str]:
    amounts = (bill.contracts_nano, bill.imbalance_nano, -bill.rebate_nano, bill.total_nano)
    return [
        str(bill.intervals),
        str(bill.estimated_intervals),
        *(f"{Decimal(wh).scaleb(-3):f}" for wh in (bill.import_wh, bill.export_wh)),
        *(money_text(nano, places=places) for nano in amounts),
    ]


def money_text(nano: int, *, places: int) -> str:
    rounded = Decimal(nano).scaleb(-9).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
    return f"{rounded:zf}"


def as_text(name: str) -> str:
    return f"'{name}" if _NOT_PLAIN_TEXT.match(name) else name
