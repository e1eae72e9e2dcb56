"""Checks the readings that gateways send, and stores them."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sql
import structlog

from coordinator.ledger import Ledger, schema
from coordinator.ledger.batching import Batcher
from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.schema import markets, settled_intervals
from coordinator.settings import MarketSettings
from coordinator.settlement.membership import joining_times
from coordinator.settlement.registers import (
    Mark,
    MeterRecord,
    carry_on,
    most_wh,
    newest_marks,
    store_marks,
)
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.market.settlement import Reading
from gridpact.units import DAY_S

_CLOCK_SLACK_S = 60
_OLDEST_S = 400 * DAY_S
# After a restore every home sends its whole history, and a gate's commit has to get between.
_READINGS_AT_ONCE = 10_000
_BEFORE_JOINING = "its interval began before the home joined"

# A gateway may send its whole history again, and one that has lost its records sends guesses.
_IS_NEWS = (
    "(readings.estimated OR NOT :estimated) AND (readings.import_wh <> :import_wh"
    " OR readings.export_wh <> :export_wh OR readings.estimated <> :estimated)"
)
_TAKE_NEWS = (
    "import_wh = excluded.import_wh, export_wh = excluded.export_wh,"
    f" estimated = excluded.estimated WHERE {_IS_NEWS.replace(':', 'excluded.')}"
)
_MARK_STALE = sql.text(
    "UPDATE settled_intervals SET is_stale = true WHERE start = :start AND NOT EXISTS"
    " (SELECT 1 FROM readings WHERE readings.start = :start AND readings.length_s = :length_s"
    f" AND readings.home = :home AND NOT ({_IS_NEWS}))"
)
_LAST_SETTLED = sql.select(sql.func.max(settled_intervals.c.start))

log = structlog.get_logger()

_Upload = tuple[str, Sequence[Reading]]


class _Arrival(NamedTuple):
    home: str
    readings: Sequence[Reading]
    moment: float


class Intake:
    def __init__(self, ledger: Ledger, market: MarketSettings) -> None:
        self._ledger = ledger
        self._market = market
        self._batcher = Batcher[_Arrival, None](
            self._store_all, largest=_READINGS_AT_ONCE, size=lambda arrival: len(arrival.readings)
        )

    async def take(self, home: str, readings: Sequence[Reading], now: float) -> None:
        """Returns once they are durable. Uploads that arrive together share one commit."""
        await self._batcher.submit(_Arrival(home, readings, now))

    async def finish(self) -> None:
        await self._batcher.finish()

    def store(self, uploads: Sequence[_Upload], now: float) -> None:
        """Blocks. A refused reading is logged and dropped, and the rest of its batch is kept."""
        accepted: defaultdict[str, dict[Interval, Reading]] = defaultdict(dict)
        joined_at = joining_times(self._ledger, [home for home, _ in uploads])
        for home, readings in uploads:
            older, own = self._older_intervals(readings), accepted[home]
            refused = []
            for reading in readings:
                interval = reading.interval
                if cause := self._objection(reading, now, older, joined_at.get(home, 0)):
                    refused.append((interval.start, cause))
                # The registers at the end of the interval in which it joined open its account.
                opens = cause == _BEFORE_JOINING and interval.end >= joined_at[home]
                is_better = reading.registers or own.get(interval, reading).estimated
                if (opens or not cause) and (is_better or not reading.estimated):
                    own[interval] = reading
            if refused:
                start, cause = refused[0]
                # Nearly every home joins in the middle of an interval.
                is_usual = all(each == _BEFORE_JOINING for _, each in refused)
                report = log.info if is_usual else log.warning
                report("readings refused", home=home, count=len(refused), start=start, cause=cause)
        if by_home := {h: [own[key] for key in sorted(own)] for h, own in accepted.items() if own}:
            with self._ledger.writing() as connection:
                self._write(connection, by_home, joined_at)

    def _write(
        self,
        connection: sql.Connection,
        by_home: Mapping[str, Sequence[Reading]],
        joined_at: Mapping[str, int],
    ) -> None:
        newest = newest_marks(connection, list(by_home))
        records, marks, rows = [], [], []
        for home, readings in by_home.items():
            since, kept = joined_at.get(home, 0), readings
            if carry_on(newest.get(home), readings):
                marks += [(home, mark) for each in readings if (mark := Mark.of(each))]
            else:
                records.append(record := MeterRecord(connection, self._market, home, since))
                kept = record.sift(readings)
            rows += [
                (r.interval.start, r.interval.length_s, home, r.import_wh, r.export_wh, r.estimated)
                for r in kept
                if r.interval.start >= since
            ]
        store_marks(connection, marks)
        last, columns = connection.scalar(_LAST_SETTLED) or 0, schema.readings.c.keys()
        if late := [dict(zip(columns, row, strict=True)) for row in rows if row[0] <= last]:
            connection.execute(_MARK_STALE, late)
        insert_rows(connection, schema.readings, rows, on_conflict=_TAKE_NEWS)
        for record in records:
            record.fill()

    async def _store_all(self, arrivals: Sequence[_Arrival]) -> list[None]:
        uploads = [(home, readings) for home, readings, _ in arrivals]
        await asyncio.to_thread(self.store, uploads, arrivals[-1].moment)
        return [None] * len(arrivals)

    def _objection(
        self, reading: Reading, now: float, older: set[Interval], joined_at: int
    ) -> str | None:
        interval, market = reading.interval, self._market
        if interval.end > now + _CLOCK_SLACK_S:
            return "its interval has not ended"
        if interval.start < now - _OLDEST_S:
            return f"it is more than {_OLDEST_S // DAY_S} days old"
        if interval.start < joined_at:
            return _BEFORE_JOINING
        length_s = market.interval_s
        is_current = interval.length_s == length_s and interval.start % length_s == 0
        if not (is_current or interval in older):
            return "its interval is not one of this market's"
        if max(reading.import_wh, reading.export_wh) > most_wh(market, interval.length_s):
            return "it is more than twice what market.home_limit_kw allows"
        return None

    def _older_intervals(self, readings: Sequence[Reading]) -> set[Interval]:
        """Those from before a change of the intervals' length, whose readings still count."""
        length_s = self._market.interval_s
        starts = [each.interval.start for each in readings if each.interval.length_s != length_s]
        if not starts:
            return set()
        settled = sql.select(settled_intervals.c.start, settled_intervals.c.length_s)
        traded = sql.select(markets.c.start, markets.c.length_s)
        query = settled.where(settled_intervals.c.start.in_(starts)).union(
            traded.where(markets.c.stage.in_(list(Stage)), markets.c.start.in_(starts))
        )
        return {Interval(*row) for row in self._ledger.read(query)}
