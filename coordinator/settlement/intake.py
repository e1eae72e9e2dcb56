"""Checks the readings that gateways send, and stores them."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sql
import structlog

from coordinator.ledger import Ledger, schema
from coordinator.ledger.batching import Batcher
from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.schema import homes, markets, settled_intervals
from coordinator.settings import MarketSettings
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.market.settlement import Reading
from gridpact.units import DAY_S, WH_PER_KWH

_CLOCK_SLACK_S = 60
_OLDEST_S = 400 * DAY_S
# Some meters count in steps this coarse, which matters in a short interval.
_COUNTER_STEP_WH = 100
_NAMES_AT_ONCE = 1000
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
_JOINED_AT = sql.select(homes.c.name, homes.c.joined_at).where(
    homes.c.name.in_(sql.bindparam("names", expanding=True))
)
_LAST_SETTLED = sql.select(sql.func.max(settled_intervals.c.start))

log = structlog.get_logger()

_Upload = tuple[str, Sequence[Reading]]
_Key = tuple[int, int, str]
"""The start and length of an interval, and a home."""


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
        accepted: dict[_Key, Reading] = {}
        joined_at = self._joined_at([home for home, _ in uploads])
        for home, readings in uploads:
            older = self._older_intervals(readings)
            refused = []
            for reading in readings:
                key = reading.interval.start, reading.interval.length_s, home
                if cause := self._objection(reading, now, older, joined_at.get(home, 0)):
                    refused.append((reading.interval.start, cause))
                elif accepted.get(key, reading).estimated >= reading.estimated:
                    accepted[key] = reading
            if refused:
                start, cause = refused[0]
                # Nearly every home joins in the middle of an interval.
                is_usual = all(each == _BEFORE_JOINING for _, each in refused)
                report = log.info if is_usual else log.warning
                report("readings refused", home=home, count=len(refused), start=start, cause=cause)
        if accepted:
            self._write(accepted)

    def _write(self, accepted: Mapping[_Key, Reading]) -> None:
        rows = [(*key, r.import_wh, r.export_wh, r.estimated) for key, r in accepted.items()]
        with self._ledger.writing() as connection:
            last, columns = connection.scalar(_LAST_SETTLED) or 0, schema.readings.c.keys()
            if late := [dict(zip(columns, row, strict=True)) for row in rows if row[0] <= last]:
                connection.execute(_MARK_STALE, late)
            insert_rows(connection, schema.readings, rows, on_conflict=_TAKE_NEWS)

    async def _store_all(self, arrivals: Sequence[_Arrival]) -> list[None]:
        uploads = [(home, readings) for home, readings, _ in arrivals]
        await asyncio.to_thread(self.store, uploads, arrivals[-1].moment)
        return [None] * len(arrivals)

    def _joined_at(self, names: Sequence[str]) -> dict[str, int]:
        parts = (names[at : at + _NAMES_AT_ONCE] for at in range(0, len(names), _NAMES_AT_ONCE))
        return {
            name: joined_at
            for part in parts
            for name, joined_at in self._ledger.read(_JOINED_AT, names=part)
        }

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
        most_wh = 2 * market.home_limit_kw * WH_PER_KWH * interval.hours + _COUNTER_STEP_WH
        if max(reading.import_wh, reading.export_wh) > most_wh:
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
