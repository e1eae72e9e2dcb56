"""Reads and writes the ledger. Every method blocks, so services call them in a thread."""

import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from math import ceil
from typing import Any

import sqlalchemy as sql

from coordinator.clearing.methods import Method
from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.database import open_database
from coordinator.ledger.flexibility import Flexibility
from coordinator.ledger.location import Location
from coordinator.ledger.schema import (
    about,
    awards,
    contracts,
    flexibility,
    homes,
    markets,
    readings,
    settled_intervals,
)
from coordinator.ledger.segments import SegmentRecord, insert_segments
from gridpact.intervals import Interval
from gridpact.market.contracts import Award, Contract, MarketId, Stage

Row = sql.Row[*tuple[Any, ...]]
_Query = sql.Select[*tuple[Any, ...]]
_Begin = Callable[[], AbstractContextManager[sql.Connection]]

# For more homes than this, reading the whole market is as quick.
_MOST_NAMED = 1000
_MARK_STALE = (
    settled_intervals.update()
    .where(settled_intervals.c.start == sql.bindparam("begins"))
    .values(is_stale=True)
)
_SEEN_AGAIN = (
    "last_seen = excluded.last_seen, joined_at = CASE WHEN excluded.joined_at < homes.joined_at"
    " THEN excluded.joined_at ELSE homes.joined_at END"
)
_TAKE_WRITE_LOCK = about.update().values(format_version=about.c.format_version)
# Built once: making a statement costs more than running it on a small street.
_MOMENT = sql.bindparam("moment", type_=sql.BigInteger)
_SEEN_SINCE = sql.select(homes.c.name).where(homes.c.last_seen >= _MOMENT)
_LEFT_BY = sql.select(homes.c.name).where(homes.c.left_at <= _MOMENT)
_MARKETS_SINCE = (
    markets.select()
    .where(markets.c.stage == sql.bindparam("stage"), markets.c.start >= _MOMENT)
    .order_by(markets.c.start)
)
_IS_MARKET = sql.and_(
    *(markets.c[name] == sql.bindparam(name) for name in ("stage", "start", "length_s"))
)
_BOUGHT, _SOLD = (
    sql.select(party, contracts.c.energy_wh).join(markets).where(_IS_MARKET)
    for party in (contracts.c.buyer, contracts.c.seller)
)
_AWARDED = sql.select(awards.c.home).join(markets).where(_IS_MARKET)
_INSERT_MARKET = markets.insert()
_LAST_IDS = sql.select(
    *(
        sql.select(sql.func.coalesce(sql.func.max(column), 0)).scalar_subquery()
        for column in (markets.c.id, contracts.c.id, awards.c.sequence)
    )
)


@dataclass(frozen=True, kw_only=True)
class MarketRecord:
    market: MarketId
    rounds: int
    price_nano_per_wh: int | None
    shortfall_wh: int = 0
    surplus_wh: int = 0
    absent_wh: int = 0
    method: Method | None = Method.LADDER
    """None where no outcome passed the check, so that the market closed with no contracts."""
    grid_import_nano_per_wh: int | None = None
    grid_export_nano_per_wh: int | None = None
    import_limit_wh: int | None = None
    export_limit_wh: int | None = None
    """The grid's own prices, with its fees, and the feeder's limits. None without a grid."""


@dataclass(frozen=True, kw_only=True)
class ClosedMarket:
    record: MarketRecord
    deals: Sequence[tuple[str, str, int, int]]
    """Seller, buyer, energy in Wh and price in nano per Wh."""
    homes: Sequence[str]
    rationed: Collection[str] = ()
    flexibility: Mapping[str, Flexibility] = field(default_factory=dict)
    segments: Sequence[SegmentRecord] = ()


class Ledger:
    def __init__(self, location: Location, currency: str) -> None:
        self.engine, self.id = open_database(location, currency)
        self.location = location
        self.currency = currency
        self._writer = threading.Lock()
        self._begin: _Begin = self.engine.begin

    def write_through(self, begin: _Begin) -> None:
        """From now on every write is one of these transactions, so that a lock can fence it."""
        self._begin = begin

    def close(self) -> None:
        """Waits for a write that is under way."""
        with self._writer:
            self.engine.dispose()

    def commit(self, closed: Sequence[ClosedMarket]) -> dict[str, list[Award]]:
        """Stores all of the markets or none, and returns what each home is to be sent."""
        by_home: defaultdict[str, list[Award]] = defaultdict(list)
        with self.writing() as connection:
            for market in closed:
                for home, award in _insert_market(connection, market).items():
                    by_home[home].append(award)
            # After the clock has stepped back, an interval can be traded though it is settled.
            mark_stale(connection, {market.record.market.interval for market in closed})
        return dict(by_home)

    def note_seen(self, names: Collection[str], moment: float) -> None:
        """A home joins when it is first seen, by the earliest time that the clock has given."""
        rows = [(name, int(moment), int(moment), None) for name in set(names)]
        if rows:
            with self.writing() as connection:
                insert_rows(connection, homes, rows, on_conflict=_SEEN_AGAIN)

    def note_disputes(self, home: str, sequences: Collection[int]) -> None:
        """A home can dispute only its own awards."""
        own = (awards.c.home == home) & awards.c.sequence.in_(sequences)
        if sequences:
            with self.writing() as connection:
                connection.execute(awards.update().where(own).values(disputed=True))

    def disputes(self) -> list[tuple[str, MarketId]]:
        """Each home and market whose award was disputed, oldest first."""
        query = sql.select(awards.c.home, markets).join(markets).where(awards.c.disputed)
        rows = self.read(query.order_by(awards.c.sequence))
        return [(row.home, _market_id(row)) for row in rows]

    def latest_sequences(self, table: sql.Table, names: Collection[str]) -> dict[str, int]:
        """Of the awards or the settlements of some homes that have been seen. 0 stands for none."""
        latest = sql.select(sql.func.max(table.c.sequence)).where(table.c.home == homes.c.name)
        query = sql.select(homes.c.name, latest.scalar_subquery()).where(homes.c.name.in_(names))
        return {home: sequence or 0 for home, sequence in self.read(query)}

    def homes_seen_since(self, moment: float) -> set[str]:
        return {name for (name,) in self.read(_SEEN_SINCE, moment=ceil(moment))}

    def homes_left_by(self, moment: int) -> set[str]:
        return {name for (name,) in self.read(_LEFT_BY, moment=moment)}

    def records(self, stage: Stage, *, since: float) -> list[MarketRecord]:
        """The markets of intervals that start at or after a moment, oldest first."""
        return list(map(market_record, self.read(_MARKETS_SINCE, stage=stage, moment=ceil(since))))

    def contracts(self, market: MarketId) -> list[Contract]:
        query = contracts.select().join(markets).where(_IS_MARKET).order_by(contracts.c.id)
        return [_contract(row) for row in self.read(query, **_key(market))]

    def positions_wh(self, market: MarketId, among: Collection[str] | None = None) -> Counter[str]:
        """Each agent's net purchase in one market. With `among`, others may be left out."""
        net: Counter[str] = Counter()
        sides = ((_BOUGHT, contracts.c.buyer, 1), (_SOLD, contracts.c.seller, -1))
        for query, party, sign in sides:
            for name, energy_wh in self.read(_among(query, party, among), **_key(market)):
                net[name] = net.get(name, 0) + sign * energy_wh
        return net

    def participants(self, market: MarketId, among: Collection[str] | None = None) -> set[str]:
        """With `among`, others may be left out."""
        # As an expression, or a home's whole history would be searched by its own index.
        query = _among(_AWARDED, awards.c.home + "", among)
        return {home for (home,) in self.read(query, **_key(market))}

    def metered_wh(self, start: float, end: float) -> dict[Interval, dict[str, int]]:
        """Each home's net import as its gateway reported it, in intervals that start in a span."""
        net_wh = readings.c.import_wh - readings.c.export_wh
        query = sql.select(readings.c.start, readings.c.length_s, readings.c.home, net_wh)
        metered: defaultdict[Interval, dict[str, int]] = defaultdict(dict)
        for begins, length_s, home, wh in self.read(
            query.where(readings.c.start >= start, readings.c.start < end)
        ):
            metered[Interval(begins, length_s)][home] = wh
        return dict(metered)

    def awards_after(self, home: str, cursor: int) -> list[Award]:
        own = (contracts.c.market_id == markets.c.id) & (
            (contracts.c.seller == home) | (contracts.c.buyer == home)
        )
        query = (
            sql.select(awards.c.sequence, awards.c.rationed, *contracts.c)
            .add_columns(markets.c.stage, markets.c.start, markets.c.length_s)
            .select_from(awards.join(markets).outerjoin(contracts, own))
            .where(awards.c.home == home, awards.c.sequence > cursor)
            .order_by(awards.c.sequence, contracts.c.id)
        )
        by_sequence: defaultdict[int, list[Row]] = defaultdict(list)
        for row in self.read(query):
            by_sequence[row.sequence].append(row)
        return [
            Award(
                sequence,
                _market_id(rows[0]),
                tuple(_contract(row) for row in rows if row.id is not None),
                rows[0].rationed,
            )
            for sequence, rows in by_sequence.items()
        ]

    def read(self, query: sql.Executable, **parameters: object) -> Sequence[Row]:
        with self.engine.connect() as connection:
            return connection.execute(query, parameters).all()

    @contextmanager
    def snapshot(self) -> Iterator[sql.Connection]:
        """Reads that all see one moment, whatever is written meanwhile."""
        with self.engine.connect() as connection:
            if connection.dialect.name == "postgresql":
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sql.Connection]:
        """One transaction, with every other writer shut out."""
        with self._writer, self._begin() as connection:
            # Commands write from other processes. This takes the lock on any database.
            connection.execute(_TAKE_WRITE_LOCK)
            yield connection


def _insert_market(connection: sql.Connection, closed: ClosedMarket) -> dict[str, Award]:
    last_market, last_contract, last_award = connection.execute(_LAST_IDS).one()
    record, market_id = closed.record, last_market + 1
    figures = {name: value for name, value in vars(record).items() if name != "market"}
    connection.execute(_INSERT_MARKET, {"id": market_id, **_key(record.market), **figures})
    contract_rows = []
    by_party: defaultdict[str, list[Contract]] = defaultdict(list)
    for contract_id, deal in enumerate(closed.deals, last_contract + 1):
        contract_rows.append((contract_id, market_id, *deal))
        contract = Contract(contract_id, *deal)
        by_party[contract.seller].append(contract)
        by_party[contract.buyer].append(contract)
    by_home = {
        home: Award(sequence, record.market, tuple(by_party[home]), home in closed.rationed)
        for sequence, home in enumerate(closed.homes, last_award + 1)
    }
    award_rows = [(a.sequence, market_id, home, a.rationed, False) for home, a in by_home.items()]
    insert_rows(connection, contracts, contract_rows)
    insert_rows(connection, awards, award_rows)
    when = record.market.interval.start, record.market.interval.length_s
    answers = [(*when, home, each.as_json()) for home, each in closed.flexibility.items()]
    insert_rows(connection, flexibility, answers)
    insert_segments(connection, record.market.interval.start, closed.segments)
    return by_home


def mark_stale(connection: sql.Connection, intervals: Collection[Interval]) -> None:
    """Has those that are already settled looked at again."""
    if intervals:
        connection.execute(_MARK_STALE, [{"begins": each.start} for each in intervals])


def _among(query: _Query, name: sql.ColumnElement[str], names: Collection[str] | None) -> _Query:
    return query if names is None or len(names) > _MOST_NAMED else query.where(name.in_(names))


def _key(market: MarketId) -> dict[str, object]:
    interval = market.interval
    return {"stage": market.stage, "start": interval.start, "length_s": interval.length_s}


def market_record(row: Row) -> MarketRecord:
    return MarketRecord(
        market=_market_id(row),
        rounds=row.rounds,
        price_nano_per_wh=row.price_nano_per_wh,
        shortfall_wh=row.shortfall_wh,
        surplus_wh=row.surplus_wh,
        absent_wh=row.absent_wh,
        method=Method(row.method) if row.method else None,
        grid_import_nano_per_wh=row.grid_import_nano_per_wh,
        grid_export_nano_per_wh=row.grid_export_nano_per_wh,
        import_limit_wh=row.import_limit_wh,
        export_limit_wh=row.export_limit_wh,
    )


def _market_id(row: Row) -> MarketId:
    return MarketId(Interval(row.start, row.length_s), Stage(row.stage))


def _contract(row: Row) -> Contract:
    return Contract(row.id, row.seller, row.buyer, row.energy_wh, row.price_nano_per_wh)
