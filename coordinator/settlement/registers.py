"""Makes the energy that a home is billed for add up to what its meter's registers counted.

A reading carries the registers at its interval's end. Between two such marks, whatever the measured
intervals leave over is spread evenly on the others. So a lost card, an old image and a clock that
steps are all one case. Registers only rise, so a mark dated after a higher one was misdated:
it is dropped with its readings, whose energy the higher mark has already counted.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import sqlalchemy as sql

from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.ledger import Row, mark_stale
from coordinator.ledger.schema import (
    filled_readings,
    homes,
    official_readings,
    readings,
    registers,
    settled_intervals,
)
from coordinator.settings import MarketSettings
from gridpact.intervals import Interval
from gridpact.market.settlement import Reading, Registers
from gridpact.units import DAY_S, HOUR_S, WH_PER_KWH

# Some meters count in steps this coarse, which matters in a short interval.
_COUNTER_STEP_WH = 100
_ROUNDING_WH = 1
_REPLACE_MARK = ", ".join(f"{name} = excluded.{name}" for name in Registers._fields)
_REPLACE_READING = ", ".join(
    f"{name} = excluded.{name}" for name in ("import_wh", "export_wh", "estimated")
)
_other = registers.alias("other")
_NEWEST_MARKS = (
    sql.select(registers)
    .select_from(homes)
    .join(
        registers,
        (registers.c.home == homes.c.name)
        & (
            registers.c.start
            == sql.select(sql.func.max(_other.c.start))
            .where(_other.c.home == homes.c.name)
            .correlate(homes)
            .scalar_subquery()
        ),
    )
    .where(homes.c.name.in_(sql.bindparam("names", expanding=True)))
)


class Mark(NamedTuple):
    at: int
    registers: Registers

    @classmethod
    def of(cls, reading: Reading) -> "Mark | None":
        return cls(reading.interval.end, reading.registers) if reading.registers else None

    def rise_wh(self, later: "Mark") -> tuple[int, int]:
        old, new = self.registers, later.registers
        return new.import_wh - old.import_wh, new.export_wh - old.export_wh


def most_wh(market: MarketSettings, duration_s: float) -> float:
    """More than this cannot have passed a home's meter."""
    return 2 * market.home_limit_kw * WH_PER_KWH * duration_s / HOUR_S + _COUNTER_STEP_WH


def newest_marks(connection: sql.Connection, names: Sequence[str]) -> dict[str, Mark]:
    rows = connection.execute(_NEWEST_MARKS, {"names": names})
    return {home: Mark(at, Registers(*rest)) for home, at, *rest in rows}


def store_marks(connection: sql.Connection, marks: Sequence[tuple[str, Mark]]) -> None:
    rows = [(home, at, *own) for home, (at, own) in marks]
    insert_rows(connection, registers, rows, on_conflict=_REPLACE_MARK)


def carry_on(newest: Mark | None, uploaded: Sequence[Reading]) -> bool:
    """Whether readings follow from the newest mark with nothing to explain, as nearly all do."""
    for reading in uploaded:
        mark = Mark.of(reading)
        if newest and reading.interval.start < newest.at:
            return False
        if newest and mark:
            is_next = reading.interval.start == newest.at and not reading.estimated
            if not (is_next and _agree(newest.rise_wh(mark), _sums([reading]))):
                return False
        newest = mark or newest
    return True


class MeterRecord:
    """One home's marks and readings from a moment on, within one transaction."""

    def __init__(
        self, connection: sql.Connection, market: MarketSettings, home: str, joined_at: int
    ) -> None:
        self._connection = connection
        self._market = market
        self._home = home
        self._joined_at = joined_at
        self._marks: dict[int, Mark] = {}
        self._touched: list[int] = []

    def sift(self, uploaded: Sequence[Reading]) -> list[Reading]:
        """Takes the marks of readings that are oldest first, and returns those not misdated."""
        self._load_marks(uploaded[0].interval.start)
        # One that comes again with the same mark, and is now a guess, has been found to be wrong.
        news = [r for r in uploaded if r.estimated or not self._is_known(Mark.of(r))]
        self._touched = [each.interval.end for each in news]
        misdated = {r.interval for r in news if (mark := Mark.of(r)) and not self._take(r, mark)}
        return [each for each in uploaded if each.interval not in misdated]

    def fill(self) -> None:
        """Once the sifted readings are stored, works out each span of marks that they touch."""
        for earlier, later in pairwise(sorted(self._marks.values())):
            start, end = earlier.at, later.at
            if bisect_left(self._touched, start) == bisect_right(self._touched, end):
                continue
            rows = {
                (interval.start, interval.length_s, self._home, *energy_wh)
                for interval, energy_wh in self._filling(earlier, later).items()
            }
            if changed := rows ^ {tuple(row) for row in self._rows(filled_readings, start, end)}:
                self._delete(filled_readings, start, end)
                insert_rows(self._connection, filled_readings, sorted(rows))
                mark_stale(self._connection, {Interval(*row[:2]) for row in changed})

    def _is_known(self, mark: Mark | None) -> bool:
        return mark is not None and self._marks.get(mark.at) == mark

    def refill(self, official: Collection[Interval]) -> None:
        """Once these have official readings, which leave more or less for the rest of a gap."""
        self._load_marks(min(official).start)
        in_gaps = (each for each in official if not {each.start, each.end} <= self._marks.keys())
        self._touched = sorted(int(each.middle) for each in in_gaps)
        self.fill()

    def _load_marks(self, moment: int) -> None:
        own = (registers.c.home == self._home) & (registers.c.start >= self._joined_at)
        before = sql.select(sql.func.coalesce(sql.func.max(registers.c.start), 0)).where(
            own, registers.c.start <= moment
        )
        since = self._connection.scalar(before)
        rows = self._connection.execute(registers.select().where(own, registers.c.start >= since))
        self._marks = {at: Mark(at, Registers(*rest)) for _, at, *rest in rows}

    def _take(self, reading: Reading, mark: Mark) -> bool:
        if mark.at < self._joined_at:
            return True
        latest = max((each for each in self._marks.values() if each.at <= mark.at), default=None)
        is_same_series = latest and latest.registers.series == mark.registers.series
        if latest and is_same_series and min(latest.rise_wh(mark)) < 0:
            return False
        overtaken = [each.at for each in self._marks.values() if self._overtakes(mark, each)]
        if overtaken:
            self._void(mark.at, max(overtaken))
        self._marks[mark.at] = mark
        store_marks(self._connection, [(self._home, mark)])
        # It was read later than the reading that it replaces, even if that was measured.
        self._delete(readings, reading.interval.start, reading.interval.end)
        return True

    def _overtakes(self, mark: Mark, other: Mark) -> bool:
        if other.at <= mark.at:
            return False
        rises_wh = other.rise_wh(mark)
        is_same_meter = other.registers.series == mark.registers.series or (
            not other.registers.is_new_meter and max(rises_wh) <= most_wh(self._market, DAY_S)
        )
        return is_same_meter and min(rises_wh) >= 0 and max(rises_wh) > 0

    def _void(self, start: int, end: int) -> None:
        self._marks = {at: mark for at, mark in self._marks.items() if not start < at <= end}
        self._delete(registers, start + 1, end + 1)
        self._delete(filled_readings, start, end)
        intervals = list(self._intervals(start, end))
        rows = [(each.start, each.length_s, self._home, 0, 0, True) for each in intervals]
        insert_rows(self._connection, readings, rows, on_conflict=_REPLACE_READING)
        mark_stale(self._connection, intervals)

    def _filling(self, earlier: Mark, later: Mark) -> dict[Interval, tuple[int, int]]:
        rises_wh, limit_wh = earlier.rise_wh(later), most_wh(self._market, later.at - earlier.at)
        new = later.registers
        is_swapped = new.is_new_meter and new.series != earlier.registers.series
        if is_swapped or min(rises_wh) < 0 or max(rises_wh) > limit_wh:
            # What the old meter counted last is unknown, so the estimates stand.
            return {}
        intervals = list(self._intervals(earlier.at, later.at))
        reported = self._readings(readings, intervals)
        measured = {each: own for each, own in reported.items() if not own.estimated}
        others = [each for each in intervals if each not in measured]
        official = self._readings(official_readings, others) if len(others) > 1 else {}
        if len(official) == len(others):
            official = {}
        if not official and _agree(rises_wh, _sums(reported.values())):
            return {each: (0, 0) for each in intervals if each not in reported}
        left_wh = _less(rises_wh, measured.values())
        if not others or min(left_wh) < -_ROUNDING_WH:
            others, left_wh = intervals, [*rises_wh]
        others = [each for each in others if each not in official]
        left_wh = _less(left_wh, official.values())
        parts = (_evenly(max(wh, 0), others) for wh in left_wh)
        return {each: (into, out) for each, into, out in zip(others, *parts, strict=True)}

    def _readings(self, table: sql.Table, wanted: Sequence[Interval]) -> dict[Interval, Reading]:
        rows = {row.start: row for row in self._rows(table, wanted[0].start, wanted[-1].end)}
        return {each: Reading(each, *rows[each.start][3:]) for each in wanted if each.start in rows}

    def _intervals(self, start: int, end: int) -> Iterator[Interval]:
        """Those that are settled may be of another length than today's."""
        table = settled_intervals.c
        query = sql.select(table.start, table.length_s).where(table.start.between(start, end))
        lengths_s = {row.start: row.length_s for row in self._connection.execute(query)}
        while start < end:
            yield (interval := Interval(start, lengths_s.get(start, self._market.interval_s)))
            start = interval.end

    def _rows(self, table: sql.Table, start: int, end: int) -> Sequence[Row]:
        return self._connection.execute(table.select().where(self._own(table, start, end))).all()

    def _delete(self, table: sql.Table, start: int, end: int) -> None:
        self._connection.execute(table.delete().where(self._own(table, start, end)))

    def _own(self, table: sql.Table, start: int, end: int) -> sql.ColumnElement[bool]:
        return (table.c.home == self._home) & (table.c.start >= start) & (table.c.start < end)


def _sums(some: Collection[Reading]) -> tuple[int, int]:
    return sum(each.import_wh for each in some), sum(each.export_wh for each in some)


def _less(energies_wh: Sequence[int], some: Collection[Reading]) -> list[int]:
    return [wh - taken_wh for wh, taken_wh in zip(energies_wh, _sums(some), strict=True)]


def _agree(ours_wh: tuple[int, int], theirs_wh: tuple[int, int]) -> bool:
    return all(abs(a - b) <= _ROUNDING_WH for a, b in zip(ours_wh, theirs_wh, strict=True))


def _evenly(total_wh: int, intervals: Sequence[Interval]) -> list[int]:
    ends_s = list(accumulate((each.length_s for each in intervals), initial=0))
    return [b - a for a, b in pairwise(total_wh * end_s // ends_s[-1] for end_s in ends_s)]
