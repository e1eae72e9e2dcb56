"""The prices that the auction has published, without fees. Every function blocks."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sqlalchemy as sql

from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.ledger import Ledger
from coordinator.ledger.schema import markets
from coordinator.ledger.schema import published_prices as table
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.timeseries.prices import Price
from gridpact.units import nano_per_wh, per_kwh

_FROM, _UNTIL = (sql.bindparam(name, type_=sql.BigInteger) for name in ("since", "until"))
_FIRST_START = sql.select(sql.func.coalesce(sql.func.max(table.c.start), _FROM)).where(
    table.c.start <= _FROM
)
_OVERLAPS = sql.and_(
    table.c.start >= _FIRST_START.correlate(None).scalar_subquery(),
    table.c.start < _UNTIL,
    table.c.start + table.c.length_s > _FROM,
)
_WITHIN = table.select().where(_OVERLAPS).order_by(table.c.start)
_LAST_SEQUENCE = sql.select(sql.func.coalesce(sql.func.max(table.c.sequence), 0))
_CHANGED = table.select().where(table.c.sequence > sql.bindparam("cursor"))
_DELETE = table.delete().where(table.c.start == sql.bindparam("begins"))
_RELABEL = table.update().where(table.c.start == sql.bindparam("begins"))
_FIRST_TRADED = sql.select(sql.func.min(markets.c.start)).where(markets.c.stage == Stage.REAL_TIME)
_FOR_EVER = 2**62


class StoredPrice(NamedTuple):
    start: int
    length_s: int
    price_nano_per_wh: int
    source: str
    sequence: int

    @property
    def end(self) -> int:
        return self.start + self.length_s

    @property
    def price(self) -> Price:
        return Price(self.start, self.length_s, per_kwh(self.price_nano_per_wh))


class PriceChanges(NamedTuple):
    cursor: int
    spans: list[tuple[int, int]]
    """The start and end of each run of new or corrected prices, oldest first."""


def spot_price(ledger: Ledger, interval: Interval) -> int | None:
    """The interval's mean price in nano per Wh, or None unless every part of it has one."""
    return spot_prices(ledger, [interval]).get(interval)


def spot_prices(ledger: Ledger, intervals: Iterable[Interval]) -> dict[Interval, int]:
    """As `spot_price`, in one read. Intervals without a price are left out."""
    wanted = sorted(intervals)
    if not wanted:
        return {}
    rows = stored_prices(ledger, wanted[0].start, max(each.end for each in wanted))
    found = {}
    for interval in wanted:
        parts = [
            (min(row.end, interval.end) - max(row.start, interval.start), row.price_nano_per_wh)
            for row in overlapping(rows, interval.start, interval.end)
        ]
        if sum(length_s for length_s, _ in parts) == interval.length_s:
            total = sum(length_s * price for length_s, price in parts)
            found[interval] = (2 * total + interval.length_s) // (2 * interval.length_s)
    return found


def stored_prices(ledger: Ledger, since: int, until: int) -> list[StoredPrice]:
    """Those that overlap a span, oldest first."""
    return [StoredPrice(*row) for row in ledger.read(_WITHIN, since=since, until=until)]


def recent_prices(ledger: Ledger, now: int, history_s: int) -> list[StoredPrice]:
    """All from some time before now or, where they ended long ago, before the last of them."""
    ((latest,),) = ledger.read(_FIRST_START, since=now)
    return stored_prices(ledger, latest - history_s, _FOR_EVER)


def first_traded(ledger: Ledger) -> int | None:
    """No price is needed for any earlier time."""
    start: int | None = ledger.read(_FIRST_TRADED)[0][0]
    return start


def price_changes(ledger: Ledger, cursor: int) -> PriceChanges:
    """What has arrived or been corrected since an earlier call's cursor. 0 gives everything."""
    rows = sorted(StoredPrice(*row) for row in ledger.read(_CHANGED, cursor=cursor))
    spans: list[tuple[int, int]] = []
    for row in rows:
        start = spans.pop()[0] if spans and spans[-1][1] == row.start else row.start
        spans.append((start, row.end))
    return PriceChanges(max((row.sequence for row in rows), default=cursor), spans)


def store_prices(ledger: Ledger, prices: Sequence[Price], source: str) -> None:
    """They are oldest first and do not overlap. Each replaces what was stored for its own span."""
    if not prices:
        return
    span = {"since": prices[0].start, "until": prices[-1].start + prices[-1].duration_s}
    with ledger.writing() as connection:
        sequence = connection.scalars(_LAST_SEQUENCE).one() + 1
        stored = [StoredPrice(*row) for row in connection.execute(_WITHIN, span)]
        known = {row[:3]: row.source for row in stored}
        offered = [
            StoredPrice(start, length_s, nano_per_wh(price), source, sequence)
            for start, length_s, price in prices
        ]
        if same := [row for row in offered if known.get(row[:3], source) != source]:
            connection.execute(_RELABEL, [{"begins": row.start, "source": source} for row in same])
        fresh = [row for row in offered if row[:3] not in known]
        replaced = [row for row in stored if overlapping(fresh, row.start, row.end)]
        if replaced:
            connection.execute(_DELETE, [{"begins": row.start} for row in replaced])
        # A corrected quarter leaves the rest of its hour as it was.
        remains = [
            row._replace(start=start, length_s=end - start)
            for row in replaced
            for start, end in gaps(fresh, row.start, row.end)
        ]
        insert_rows(connection, table, fresh + remains)


def overlapping(rows: Sequence[StoredPrice], start: int, end: int) -> Sequence[StoredPrice]:
    first = bisect_right(rows, start, key=lambda row: row.end)
    return rows[first : bisect_left(rows, end, key=lambda row: row.start)]


def gaps(rows: Sequence[StoredPrice], start: int, end: int) -> list[tuple[int, int]]:
    """The start and end of each part of a span that none of the rows covers."""
    found = []
    for row in overlapping(rows, start, end):
        if row.start > start:
            found.append((start, row.start))
        start = row.end
    return [*found, (start, end)] if start < end else found
