"""The ledger's rows about one interval, within one transaction."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any

import sqlalchemy as sql

from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.flexibility import Flexibility
from coordinator.ledger.ledger import Row, market_record
from coordinator.ledger.schema import (
    awards,
    contracts,
    entry_notes,
    filled_readings,
    flexibility,
    homes,
    journal,
    markets,
    official_readings,
    readings,
    settled_intervals,
    settlements,
)
from coordinator.ledger.segments import (
    SegmentSettlement,
    replace_settlements,
    segment_records,
    tree_at,
)
from coordinator.settlement.facts import Facts, Traded
from coordinator.settlement.reckoning import Amounts, Kind
from gridpact.intervals import Interval
from gridpact.market.contracts import Contract, Stage
from gridpact.market.settlement import Neighbours, Rates, Reading, Settlement

# Built once: making a statement costs more than running it on a small street.
_START = sql.bindparam("begins", type_=sql.BigInteger)
_LENGTH = sql.bindparam("lasts", type_=sql.Integer)
_ITS_MARKETS = sql.and_(
    sql.or_(*(markets.c.stage == stage for stage in Stage)),
    markets.c.start == _START,
    markets.c.length_s == _LENGTH,
)
_MARKETS = markets.select().where(_ITS_MARKETS)
_CONTRACTS = contracts.select().where(contracts.c.market_id == sql.bindparam("market"))
_AWARDED = sql.select(awards.c.home, markets.c.stage).join(markets).where(_ITS_MARKETS)
_READINGS, _FILLED, _OFFICIAL, _FLEXIBILITY = (
    table.select().where(table.c.start == _START, table.c.length_s == _LENGTH)
    for table in (readings, filled_readings, official_readings, flexibility)
)
_SETTLED = settled_intervals.select().where(settled_intervals.c.start == _START)
_RESETTLE = settled_intervals.update().where(settled_intervals.c.start == _START)
_SETTLEMENTS = (
    settlements.select().where(settlements.c.start == _START).order_by(settlements.c.sequence)
)
_POSTED = sql.select(journal.c.kind, journal.c.account, journal.c.amount_nano).where(
    journal.c.start == _START, sql.or_(*(journal.c.kind == kind.value for kind in Kind))
)
_PREVIOUS_START = (
    sql.select(sql.func.max(settled_intervals.c.start))
    .where(settled_intervals.c.start < _START)
    .scalar_subquery()
)
_CARRIED = (
    sql.select(settlements.c.home)
    .join(homes, homes.c.name == settlements.c.home)
    .where(settlements.c.start == _PREVIOUS_START, homes.c.last_seen >= sql.bindparam("since"))
)
_DEPARTED = sql.select(homes.c.name).where(homes.c.left_at <= _START)
_PAST = sql.select(readings.c.home, readings.c.import_wh - readings.c.export_wh).where(
    readings.c.start.in_(sql.bindparam("starts", expanding=True)), readings.c.length_s == _LENGTH
)
_LAST_ENTRY = sql.select(sql.func.max(journal.c.entry))
LAST_SEQUENCE = sql.select(sql.func.max(settlements.c.sequence))


def settlement_of(row: Row) -> Settlement:
    sequence, _, start, length_s, into, out, estimated, over, under, rebate, _, *added = row
    provisional, official, *neighbours = added
    reading = Reading(Interval(start, length_s), into, out, estimated)
    rates = Rates(over, under)
    return Settlement(
        sequence, reading, rates, rebate, provisional, official, Neighbours(*neighbours)
    )


def note_entries(connection: sql.Connection, entries: Iterable[int], who: str, why: str) -> None:
    insert_rows(connection, entry_notes, [(entry, who, why) for entry in entries])


class IntervalBooks:
    def __init__(self, connection: sql.Connection, interval: Interval) -> None:
        self.interval = interval
        self._connection = connection
        self._key = {"begins": interval.start, "lasts": interval.length_s}
        self.settled = next(iter(self._read(_SETTLED)), None)

    def traded(self, bidders: set[str]) -> Traded:
        rows = {Stage(row.stage): row for row in self._read(_MARKETS)}
        tree = tree_at(self._connection, self.interval.start)
        return Traded(
            {stage: market_record(row) for stage, row in rows.items()},
            {
                stage: [Contract(c[0], *c[2:]) for c in self._read(_CONTRACTS, market=row.id)]
                for stage, row in rows.items()
            },
            bidders,
            {row.home: Flexibility.from_json(row.answers) for row in self._read(_FLEXIBILITY)},
            tree,
            segment_records(self._connection, self.interval.start) if tree else {},
        )

    def awarded(self) -> dict[Stage, set[str]]:
        by_stage: dict[Stage, set[str]] = {stage: set() for stage in Stage}
        for home, stage in self._read(_AWARDED):
            by_stage[stage].add(home)
        return by_stage

    def readings(self) -> dict[str, Reading]:
        """The gateways' own, or what their meters' registers leave for the interval."""
        own = {row.home: Reading(self.interval, *row[3:]) for row in self._read(_READINGS)}
        return own | {
            home: Reading(self.interval, into, out, estimated=True)
            for _, _, home, into, out in self._read(_FILLED)
        }

    def official_readings(self) -> dict[str, Reading]:
        return {row.home: Reading(self.interval, *row[3:]) for row in self._read(_OFFICIAL)}

    def past_net_wh(self, starts: Sequence[int]) -> dict[str, list[int]]:
        past: defaultdict[str, list[int]] = defaultdict(list)
        for home, net_wh in self._read(_PAST, starts=starts):
            past[home].append(net_wh)
        return dict(past)

    def carried_homes(self, *, seen_since: int) -> set[str]:
        """Those of the interval before, less any that have long been silent."""
        return {home for (home,) in self._read(_CARRIED, since=seen_since)}

    def departed_homes(self) -> set[str]:
        return {home for (home,) in self._read(_DEPARTED)}

    def settlements(self) -> dict[str, Settlement]:
        """Each home's latest."""
        return {row.home: settlement_of(row) for row in self._read(_SETTLEMENTS)}

    def posted(self) -> Amounts:
        amounts: Amounts = defaultdict(Counter)
        for kind, account, amount_nano in self._read(_POSTED):
            amounts[Kind(kind)][account] += amount_nano
        return amounts

    def post(self, amounts: Amounts, now: float, note: tuple[str, str] | None = None) -> None:
        """One entry of each kind that moves any money. The note says who asked, and why."""
        rows: list[tuple[Any, ...]] = []
        entries = count((self._connection.scalar(_LAST_ENTRY) or 0) + 1)
        for kind in Kind:
            if legs := sorted(leg for leg in amounts[kind].items() if leg[1]):
                if sum(amounts[kind].values()):
                    raise ValueError(f"the {kind} entry of {self.interval} does not balance")
                entry, about = next(entries), (kind.value, self.interval.start, int(now))
                rows += [(entry, account, *about, amount) for account, amount in legs]
        insert_rows(self._connection, journal, rows)
        if note:
            note_entries(self._connection, {row[0] for row in rows}, *note)

    def issue(self, issued: Mapping[str, Settlement]) -> None:
        """They are given their sequences here."""
        sequences = count((self._connection.scalar(LAST_SEQUENCE) or 0) + 1)
        when = (self.interval.start, self.interval.length_s)
        rows = []
        for home, each in sorted(issued.items()):
            metered = (each.reading.import_wh, each.reading.export_wh, each.reading.estimated)
            money = (each.rates.over_nano_per_wh, each.rates.under_nano_per_wh, each.rebate_nano)
            marks = (False, each.provisional, each.official)
            rows.append((next(sequences), home, *when, *metered, *money, *marks, *each.neighbours))
        insert_rows(self._connection, settlements, rows)

    def note_segments(self, segments: Sequence[SegmentSettlement]) -> None:
        replace_settlements(self._connection, self.interval.start, segments)

    def close(self, tariff: str, facts: Facts, *, provisional: bool) -> None:
        values = {
            "tariff": tariff,
            "import_wh": sum(reading.import_wh for reading in facts.readings.values()),
            "export_wh": sum(reading.export_wh for reading in facts.readings.values()),
            "is_stale": False,
            "provisional": provisional,
            "spot_nano_per_wh": facts.spot_nano_per_wh,
        }
        if self.settled:
            self._connection.execute(_RESETTLE, {"begins": self.interval.start, **values})
        else:
            when = {"start": self.interval.start, "length_s": self.interval.length_s}
            self._connection.execute(settled_intervals.insert(), when | values)

    def _read(self, query: sql.Executable, **values: Any) -> Sequence[Row]:
        return self._connection.execute(query, self._key | values).all()
