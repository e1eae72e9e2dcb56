"""Settles each interval that has ended, and corrects those about which more is now known.

Both are one step: work out the whole interval, and post what the journal lacks of that.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import replace
from functools import lru_cache
from math import gcd
from statistics import fmean
from typing import NamedTuple

import sqlalchemy as sql
from pydantic import TypeAdapter

from coordinator.ledger import Ledger
from coordinator.ledger.ledger import mark_stale
from coordinator.ledger.prices import price_changes, spot_price, spot_prices
from coordinator.ledger.schema import markets, settled_intervals
from coordinator.ledger.segments import SegmentSettlement
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.books import IntervalBooks
from coordinator.settlement.facts import Facts, Traded
from coordinator.settlement.pricing import grid_prices
from coordinator.settlement.reckoning import Amounts, Reckoning, amend, reckon
from coordinator.settlement.tariff import FIRST_RULES, Tariff
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.market.settlement import Neighbours, Reading, Settlement
from gridpact.units import DAY_S, HOUR_S, WH_PER_KWH

_HISTORY_DAYS = 7
# A home that has left without a word must not be billed by estimate for ever.
_LONGEST_SILENCE_S = 35 * DAY_S
_TARIFF = TypeAdapter(Tariff)
_parsed = lru_cache(16)(_TARIFF.validate_json)
_NO_NEIGHBOURS = Neighbours()

_SETTLED = sql.select(settled_intervals.c.start, settled_intervals.c.length_s)
_NEWEST = _SETTLED.order_by(settled_intervals.c.start.desc()).limit(1)
_OLDEST_STALE = (
    _SETTLED.where(settled_intervals.c.is_stale == sql.true())
    .order_by(settled_intervals.c.start)
    .limit(1)
)
_AWAITING_PRICES = _SETTLED.add_columns(settled_intervals.c.spot_nano_per_wh).where(
    settled_intervals.c.start > sql.bindparam("since"),
    settled_intervals.c.start < sql.bindparam("until"),
    settled_intervals.c.provisional | settled_intervals.c.spot_nano_per_wh.is_not(None),
)
_NEXT_MARKET = (
    sql.select(markets.c.start, markets.c.length_s)
    .where(markets.c.stage == sql.bindparam("stage"), markets.c.start >= sql.bindparam("since"))
    .order_by(markets.c.start)
    .limit(1)
)


class _Outcome(NamedTuple):
    tariff_json: str
    facts: Facts
    due: Amounts
    """What the journal lacks."""
    settlements: Mapping[str, Settlement]
    """Those that are new or have changed."""
    provisional: bool
    segments: Sequence[SegmentSettlement]

    def write(self, books: IntervalBooks, now: float, note: tuple[str, str] | None = None) -> None:
        books.post(self.due, now, note)
        books.issue(self.settlements)
        books.note_segments(self.segments)
        books.close(self.tariff_json, self.facts, provisional=self.provisional)

    def by_account(self) -> Counter[str]:
        total: Counter[str] = Counter()
        for amounts in self.due.values():
            total.update(amounts)
        return total


class Settler:
    """Every method blocks. Each interval is one short transaction, so a gate can get between."""

    def __init__(self, ledger: Ledger, settings: CoordinatorSettings) -> None:
        self._ledger = ledger
        self._market = settings.market
        self._tariff_json = _TARIFF.dump_json(Tariff.of(settings)).decode()
        self._price_cursor = 0
        self._skipped: list[tuple[float, float]] = []

    def note_clock_step(self, step_s: float, now: float) -> None:
        """Does not block. The clock has gained so much on real time since the last gate."""
        if step_s >= (length_s := self._market.interval_s):
            self._skipped.append((now - step_s - length_s, now))

    def settle_due(self, now: float) -> None:
        while self.settle_next(now):
            pass

    def settle_next(self, now: float) -> bool:
        """Returns whether anything was due. New intervals come before corrections."""
        with self._ledger.engine.connect() as connection:
            interval = self._next_unsettled(connection)
        if not interval or interval.end > now:
            return self._correct_next(now)
        self.settle(interval, now)
        return True

    def settle_corrections(self, now: float) -> None:
        """Settles no new interval."""
        while self._correct_next(now):
            pass

    def settle(self, interval: Interval, now: float) -> None:
        """Settling an interval again with nothing new changes nothing."""
        spot = spot_price(self._ledger, interval)
        with self._ledger.writing() as connection:
            books = IntervalBooks(connection, interval)
            tariff_json = books.settled.tariff if books.settled else self._tariff_json
            self._work_out(books, tariff_json, spot).write(books, now)

    def bill_again(
        self, interval: Interval, now: float, note: tuple[str, str] | None
    ) -> tuple[Counter[str], bool]:
        """By today's rules and settings. Returns what more each account pays, and whether that is
        provisional. The note says who asks and why, and with none nothing is written."""
        spot = spot_price(self._ledger, interval)
        with self._ledger.writing() if note else self._ledger.snapshot() as connection:
            books = IntervalBooks(connection, interval)
            if not books.settled:
                return Counter(), False
            older, records = _parsed(books.settled.tariff), books.traded(set()).records.values()
            # The first release did not note a grid, except in its markets.
            is_unknown = older.rules == FIRST_RULES and not records
            had_grid = is_unknown or older.grid is not None or any(map(grid_prices, records))
            tariff = _parsed(self._tariff_json).for_the_parties_of(older, had_grid=had_grid)
            outcome = self._work_out(books, _TARIFF.dump_json(tariff).decode(), spot)
            if note:
                outcome.write(books, now, note)
        return outcome.by_account(), outcome.provisional

    def _next_unsettled(self, connection: sql.Connection) -> Interval | None:
        newest = connection.execute(_NEWEST).first()
        start = Interval(*newest).end if newest else 0
        ahead = (
            connection.execute(_NEXT_MARKET, {"stage": stage, "since": start}).first()
            for stage in Stage
        )
        traded = min((Interval(*row) for row in ahead if row), default=None)
        if not newest or (traded and traded.start == start):
            return traded
        # Across a change of the intervals' length, a gap must still end where trading resumes.
        return Interval(start, gcd(self._market.interval_s, start, traded.start if traded else 0))

    def _correct_next(self, now: float) -> bool:
        """Also one that a clock settled while it was ahead, and whose time has not come."""
        self._follow_prices()
        stale = self._ledger.read(_OLDEST_STALE)
        if stale:
            self.settle(Interval(*stale[0]), now)
        return bool(stale)

    def _follow_prices(self) -> None:
        """Marks the intervals whose price has been published or corrected since the last look."""
        changes = price_changes(self._ledger, self._price_cursor)
        for start, end in changes.spans:
            rows = self._ledger.read(_AWAITING_PRICES, since=start - HOUR_S, until=end)
            used = {Interval(begins, length_s): spot for begins, length_s, spot in rows}
            published = spot_prices(self._ledger, used)
            if changed := [each for each, spot in published.items() if spot != used[each]]:
                with self._ledger.writing() as connection:
                    mark_stale(connection, changed)
        self._price_cursor = changes.cursor

    def _work_out(self, books: IntervalBooks, tariff_json: str, spot: int | None) -> _Outcome:
        tariff, settled, awarded = _parsed(tariff_json), books.settled, books.awarded()
        traded = books.traded(awarded[Stage.REAL_TIME])
        earlier, official = books.settlements() if settled else {}, books.official_readings()
        readings = {home: each.reading for home, each in earlier.items()}
        readings |= books.readings() | official
        readings |= self._stand_ins(books, traded, readings.keys(), set().union(*awarded.values()))
        spot = spot if tariff.grid else None
        feeder_wh = settled.feeder_wh if settled else None
        facts = Facts(books.interval, traded, readings, spot, feeder_wh)
        posted = books.posted() if settled else Reckoning().amounts
        if tariff.rules == FIRST_RULES:
            reckoning = amend(tariff, facts, earlier, posted)
        else:
            reckoning = reckon(tariff, facts)
        provisional = tariff.grid is not None and spot is None
        settlements = {
            home: Settlement(
                earlier[home].sequence if home in earlier else 0,
                reading,
                reckoning.rates[home],
                reckoning.rebate_nano(home),
                provisional,
                home in official,
                reckoning.neighbours.get(home, _NO_NEIGHBOURS),
            )
            for home, reading in readings.items()
        }
        due = reckoning.amounts
        for kind, amounts in posted.items():
            due[kind].subtract(amounts)
        changed = {
            home: each
            for home, each in settlements.items()
            if home not in earlier
            # A rate that applies to no energy is no news.
            or replace(each, rates=earlier[home].rates) != earlier[home]
            or any(amounts[home] for amounts in due.values())
        }
        return _Outcome(tariff_json, facts, due, changed, provisional, reckoning.segments)

    def _stand_ins(
        self, books: IntervalBooks, traded: Traded, read: Set[str], awarded: Set[str]
    ) -> dict[str, Reading]:
        """For each home that is billed for the interval, and has no reading."""
        departed, unread = books.departed_homes(), set(awarded)
        if not books.settled:
            carried = books.carried_homes(seen_since=books.interval.start - _LONGEST_SILENCE_S)
            unread |= carried - departed
        unread -= read
        nothing = Reading(books.interval, 0, 0, estimated=True)
        if Stage.REAL_TIME not in traded.records and self._was_skipped(books.interval):
            # Its time never passed, and what the meters counted is in the intervals around it.
            return dict.fromkeys(unread, nothing)
        # The contracts of a home that has left still stand, but it draws nothing.
        late = unread - departed
        return dict.fromkeys(unread, nothing) | (
            self._estimates(books, late, traded) if late else {}
        )

    def _was_skipped(self, interval: Interval) -> bool:
        return any(start <= interval.start and interval.end <= end for start, end in self._skipped)

    def _estimates(
        self, books: IntervalBooks, late: Collection[str], traded: Traded
    ) -> dict[str, Reading]:
        """A home that bid drew what it contracted. Any other drew what it usually does."""
        interval, held_wh, bidders = books.interval, traded.held_wh, traded.bidders
        starts = [interval.start - days * DAY_S for days in range(1, _HISTORY_DAYS + 1)]
        past_wh = books.past_net_wh(starts) if any(home not in bidders for home in late) else {}
        unknown_wh = self._market.absent_home_kw * interval.hours * WH_PER_KWH
        estimates = {}
        for home in late:
            usual_wh = round(fmean(past_wh.get(home, [unknown_wh])))
            net_wh = held_wh[home] if home in bidders else usual_wh
            estimates[home] = Reading(interval, max(net_wh, 0), max(-net_wh, 0), estimated=True)
        return estimates
