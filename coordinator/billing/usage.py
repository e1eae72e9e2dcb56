"""What settlement has worked out for a home, interval by interval."""

from typing import NamedTuple

import sqlalchemy as sql

from coordinator.ledger.billing_schema import archives
from coordinator.ledger.schema import homes, journal, settled_intervals, settlements

_HOME = sql.bindparam("home", type_=sql.String)
_START, _UNTIL = (sql.bindparam(name, type_=sql.BigInteger) for name in ("since", "until"))
_OF_THE_HOME = sql.and_(
    settlements.c.home == _HOME, settlements.c.start >= _START, settlements.c.start < _UNTIL
)
_SETTLED = (
    sql.select(
        settlements.c.start,
        settlements.c.length_s,
        settlements.c.import_wh,
        settlements.c.export_wh,
        settlements.c.estimated,
        settlements.c.provisional,
        settlements.c.official,
        settlements.c.from_neighbours_wh,
        settlements.c.to_neighbours_wh,
        settlements.c.neighbours_saved_nano,
    )
    .where(_OF_THE_HOME)
    .order_by(settlements.c.start, settlements.c.sequence)
)
_POSTED = (
    sql.select(journal.c.start, sql.cast(sql.func.sum(journal.c.amount_nano), sql.BigInteger))
    .where(journal.c.account == _HOME, journal.c.start >= _START, journal.c.start < _UNTIL)
    .group_by(journal.c.start)
)
_SETTLED_AGAIN = sql.select(settlements.c.start).where(
    _OF_THE_HOME, settlements.c.sequence > sql.bindparam("sequence", type_=sql.BigInteger)
)
_NEWEST = (
    sql.select(settled_intervals.c.start + settled_intervals.c.length_s)
    .order_by(settled_intervals.c.start.desc())
    .limit(1)
)


class Used(NamedTuple):
    start: int
    length_s: int
    import_wh: int
    export_wh: int
    is_estimated: bool
    is_provisional: bool
    is_official: bool
    amount_nano: int
    from_neighbours_wh: int = 0
    to_neighbours_wh: int = 0
    neighbours_saved_nano: int = 0


def usage_of(connection: sql.Connection, home: str, start: int, until: int) -> list[Used]:
    span = {"home": home, "since": start, "until": until}
    posted = {row[0]: row[1] for row in connection.execute(_POSTED, span).all()}
    latest = {row[0]: row for row in connection.execute(_SETTLED, span).all()}
    return [Used._make((*row[:-3], posted.get(at, 0), *row[-3:])) for at, row in latest.items()]


def usage_as_member(connection: sql.Connection, home: str, start: int, until: int) -> list[Used]:
    """Only the intervals in which the home was in the market take an official reading."""
    if not (row := connection.execute(homes.select().where(homes.c.name == home)).first()):
        return []
    return usage_of(connection, home, max(start, row.joined_at), min(until, row.left_at or until))


def settled_again(
    connection: sql.Connection, home: str, start: int, until: int, sequence: int
) -> list[int]:
    """The starts of the intervals in a span that have changed since a settlement."""
    span = {"home": home, "since": start, "until": until, "sequence": sequence}
    return list(connection.scalars(_SETTLED_AGAIN, span))


def first_settled(connection: sql.Connection, home: str) -> int | None:
    own = sql.select(sql.func.min(settlements.c.start)).where(settlements.c.home == home)
    start: int | None = connection.scalar(own)
    return start


def settled_until(connection: sql.Connection) -> int:
    return connection.scalar(_NEWEST) or 0


def archived_until(connection: sql.Connection) -> int:
    return connection.scalar(sql.select(sql.func.max(archives.c.until))) or 0
