"""Checks the readings that gateways send, and stores them."""

import asyncio
from collections.abc import Sequence

import sqlalchemy as sql
import structlog

from coordinator.ledger import Ledger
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
_BEFORE_JOINING = "its interval began before the home joined"

# A gateway may send its whole history again, and one that has lost its records sends guesses.
_IS_NEWS = (
    "(readings.estimated OR NOT :estimated) AND (readings.import_wh <> :import_wh"
    " OR readings.export_wh <> :export_wh OR readings.estimated <> :estimated)"
)
_UPSERT = sql.text(
    "INSERT INTO readings (start, length_s, home, import_wh, export_wh, estimated)"
    " VALUES (:start, :length_s, :home, :import_wh, :export_wh, :estimated)"
    " ON CONFLICT (start, length_s, home) DO UPDATE SET import_wh = excluded.import_wh,"
    " export_wh = excluded.export_wh, estimated = excluded.estimated"
    f" WHERE {_IS_NEWS}"
)
_MARK_STALE = sql.text(
    "UPDATE settled_intervals SET is_stale = true WHERE start = :start AND NOT EXISTS"
    " (SELECT 1 FROM readings WHERE readings.start = :start AND readings.length_s = :length_s"
    f" AND readings.home = :home AND NOT ({_IS_NEWS}))"
)
_LAST_SETTLED = sql.select(sql.func.max(settled_intervals.c.start))

log = structlog.get_logger()

Upload = tuple[str, Sequence[Reading]]


class Intake:
    def __init__(self, ledger: Ledger, market: MarketSettings) -> None:
        self._ledger = ledger
        self._market = market
        self._waiting: list[Upload] = []
        self._next_write: asyncio.Task[None] | None = None
        self._writing = asyncio.Lock()

    async def take(self, home: str, readings: Sequence[Reading], now: float) -> None:
        """Returns once they are durable. Uploads that arrive together share one commit."""
        self._waiting.append((home, readings))
        self._next_write = self._next_write or asyncio.create_task(self._write_waiting(now))
        # One gateway's leaving must not cancel the others' write.
        await asyncio.shield(self._next_write)

    async def finish(self) -> None:
        async with self._writing:
            pass

    def store(self, uploads: Sequence[Upload], now: float) -> None:
        """Blocks. A refused reading is logged and dropped, and the rest of its batch is kept."""
        accepted: dict[tuple[Interval, str], Reading] = {}
        joined_at = self._joined_at([home for home, _ in uploads])
        for home, readings in uploads:
            older = self._older_intervals(readings)
            refused = []
            for reading in readings:
                if cause := self._objection(reading, now, older, joined_at.get(home, 0)):
                    refused.append((reading.interval.start, cause))
                elif accepted.get((reading.interval, home), reading).estimated >= reading.estimated:
                    accepted[reading.interval, home] = reading
            if refused:
                start, cause = refused[0]
                # Nearly every home joins in the middle of an interval.
                is_usual = all(each == _BEFORE_JOINING for _, each in refused)
                report = log.info if is_usual else log.warning
                report("readings refused", home=home, count=len(refused), start=start, cause=cause)
        if accepted:
            self._write([(home, reading) for (_, home), reading in accepted.items()])

    def _write(self, accepted: Sequence[tuple[str, Reading]]) -> None:
        with self._ledger.writing() as connection:
            last = connection.scalar(_LAST_SETTLED) or 0
            if late := [_row(home, each) for home, each in accepted if each.interval.start <= last]:
                connection.execute(_MARK_STALE, late)
            connection.execute(_UPSERT, [_row(home, each) for home, each in accepted])

    async def _write_waiting(self, now: float) -> None:
        async with self._writing:
            uploads, self._waiting, self._next_write = self._waiting, [], None
            await asyncio.to_thread(self.store, uploads, now)

    def _joined_at(self, names: Sequence[str]) -> dict[str, int]:
        query = sql.select(homes.c.name, homes.c.joined_at)
        parts = (names[at : at + _NAMES_AT_ONCE] for at in range(0, len(names), _NAMES_AT_ONCE))
        return {
            row.name: row.joined_at
            for part in parts
            for row in self._ledger.read(query.where(homes.c.name.in_(part)))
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
        if interval not in older and interval != Interval.containing(
            interval.start, market.interval_s
        ):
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


def _row(home: str, reading: Reading) -> dict[str, object]:
    return {
        "start": reading.interval.start,
        "length_s": reading.interval.length_s,
        "home": home,
        "import_wh": reading.import_wh,
        "export_wh": reading.export_wh,
        "estimated": reading.estimated,
    }
