"""Totals a period from the ledger: money from the journal, and energy from the settlements."""

import json
from collections import Counter

import sqlalchemy as sql

from coordinator.ledger import Ledger
from coordinator.ledger.billing_schema import archived_totals
from coordinator.ledger.names import names_of
from coordinator.ledger.schema import journal, settlements
from coordinator.settlement.reckoning import IN_THE_REBATE, Kind
from gridpact.market.settlement import Bill
from gridpact.statements.layout import Statement
from gridpact.statements.period import Period

_SUMMED = (
    *("import_wh", "export_wh"),
    *("from_neighbours_wh", "to_neighbours_wh", "neighbours_saved_nano"),
)
_later = settlements.alias("later")
_ENERGY = (
    sql.select(
        settlements.c.home,
        sql.func.count().label("intervals"),
        sql.func.count(sql.case((settlements.c.estimated, 1))).label("estimated_intervals"),
        sql.func.count(sql.case((settlements.c.provisional, 1))).label("provisional_intervals"),
        *(sql.func.sum(settlements.c[name]).label(name) for name in _SUMMED),
    )
    .where(
        ~sql.exists().where(
            _later.c.home == settlements.c.home,
            _later.c.start == settlements.c.start,
            _later.c.sequence > settlements.c.sequence,
        )
    )
    # The empty string keeps SQLite from walking a whole index by home to save itself a sort.
    .group_by(settlements.c.home + sql.literal_column("''"), settlements.c.home)
)
_MONEY = sql.select(
    journal.c.account, journal.c.kind, sql.func.sum(journal.c.amount_nano)
).group_by(journal.c.kind, journal.c.account)


def home_statement(ledger: Ledger, home: str, period: Period) -> Statement:
    lines = {}
    with ledger.snapshot() as connection:
        for day, span in period.days().items():
            if bill := totals(connection, *span, home)[0].get(home):
                lines[str(day)] = bill
        names = names_of(connection, [home])
    return Statement(home=home, currency=ledger.currency, period=period, lines=lines, names=names)


def area_statement(ledger: Ledger, period: Period) -> Statement:
    with ledger.snapshot() as connection:
        bills, accounts_nano = totals(connection, *period.span)
        names = names_of(connection)
    return Statement(
        home=None,
        currency=ledger.currency,
        period=period,
        lines=bills,
        accounts_nano=accounts_nano,
        names=names,
    )


def totals(
    connection: sql.Connection, start: int, end: int, home: str | None = None
) -> tuple[dict[str, Bill], dict[str, int]]:
    """Each home's bill, and what each other account pays."""
    energy = _ENERGY.where(settlements.c.start >= start, settlements.c.start < end)
    money = _MONEY.where(journal.c.start >= start, journal.c.start < end)
    archived = archived_totals.select().where(archived_totals.c.start.between(start, end - 1))
    if home:
        archived = archived.where(archived_totals.c.account == home)
        energy = energy.where(settlements.c.home == home)
        money = money.where(journal.c.account == home)
    bills = {
        row.home: Bill(**dict(zip(row._fields[1:], map(int, row[1:]), strict=True)))
        for row in connection.execute(energy)
    }
    others: Counter[str] = Counter()
    for account, kind, nano in connection.execute(money):
        if account not in bills:
            others[account] += int(nano)
        elif kind in IN_THE_REBATE:
            bills[account].rebate_nano -= int(nano)
        elif kind == Kind.IMBALANCE:
            bills[account].imbalance_nano += int(nano)
        else:
            bills[account].contracts_nano += int(nano)
    for _, account, nano, bill in connection.execute(archived):
        if bill:
            bills[account] = bills.get(account, Bill()) + Bill(**json.loads(bill))
        else:
            others[account] += nano
    return dict(sorted(bills.items())), dict(sorted(others.items()))
