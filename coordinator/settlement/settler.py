"""Settles each interval that has ended, and corrects those about which more is now known.

Both are one step: work out the whole interval, and post what the journal lacks of that.
"""

from collections.abc import Collection, Mapping
from math import gcd
from statistics import fmean

import sqlalchemy as sql
from pydantic import TypeAdapter

from coordinator.ledger import Ledger
from coordinator.ledger.schema import markets, settled_intervals
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.books import IntervalBooks
from coordinator.settlement.reckoning import Kind, Traded, reckon
from coordinator.settlement.tariff import Tariff
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.market.settlement import Reading
from gridpact.units import DAY_S, WH_PER_KWH

_HISTORY_DAYS = 7
# A home that has left without a word must not be billed by estimate for ever.
_LONGEST_SILENCE_S = 35 * DAY_S
_TARIFF = TypeAdapter(Tariff)

_SETTLED = sql.select(settled_intervals.c.start, settled_intervals.c.length_s)
_NEWEST = _SETTLED.order_by(settled_intervals.c.start.desc()).limit(1)
_OLDEST_STALE = (
    _SETTLED.where(settled_intervals.c.is_stale == sql.true())
    .order_by(settled_intervals.c.start)
    .limit(1)
)
_NEXT_MARKET = (
    sql.select(markets.c.start, markets.c.length_s)
    .where(markets.c.stage == sql.bindparam("stage"), markets.c.start >= sql.bindparam("since"))
    .order_by(markets.c.start)
    .limit(1)
)


class Settler:
    """Every method blocks. Each interval is one short transaction, so a gate can get between."""

    def __init__(self, ledger: Ledger, settings: CoordinatorSettings) -> None:
        self._ledger = ledger
        self._market = settings.market
        self._tariff = Tariff.of(settings)
        self._tariff_json = _TARIFF.dump_json(self._tariff).decode()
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
                stale = connection.execute(_OLDEST_STALE).first()
                interval = Interval(*stale) if stale else None
        if not interval or interval.end > now:
            return False
        self.settle(interval, now)
        return True

    def settle(self, interval: Interval, now: float) -> None:
        """Settling an interval again with nothing new changes nothing."""
        with self._ledger.writing() as connection:
            self._settle(IntervalBooks(connection, interval), now)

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

    def _settle(self, books: IntervalBooks, now: float) -> None:
        settled, traded, awarded = books.settled, books.traded(), books.awarded()
        earlier, sharing = books.settlements() if settled else ({}, set())
        readings = {home: each.reading for home, each in earlier.items()} | books.readings()
        homes = set(readings).union(*awarded.values())
        departed = books.departed_homes()
        if not settled:
            carried = books.carried_homes(seen_since=books.interval.start - _LONGEST_SILENCE_S)
            homes |= carried - departed
            sharing = homes - departed
        # The contracts of a home that has left still stand, but it draws nothing.
        nothing = Reading(books.interval, 0, 0, estimated=True)
        readings = dict.fromkeys(homes & departed, nothing) | readings
        if Stage.REAL_TIME not in traded.records and self._was_skipped(books.interval):
            # Its time never passed, and what the meters counted is in the intervals around it.
            readings = dict.fromkeys(homes, nothing) | readings
        if late := homes - readings.keys():
            readings |= self._estimates(books, late, traded, awarded[Stage.REAL_TIME])
        reckoning = reckon(
            _TARIFF.validate_json(settled.tariff) if settled else self._tariff,
            books.interval,
            traded,
            readings,
            bidders=awarded[Stage.REAL_TIME],
            sharing=sharing,
            feeder_wh=settled.feeder_wh if settled else None,
        )
        due = reckoning.amounts
        rebates = {home: -due[Kind.REBATE][home] for home in readings}
        if settled:
            for kind, amounts in books.posted().items():
                due[kind].subtract(amounts)
        books.post(due, now)
        books.issue(
            {
                home: (reading, reckoning.rates[home], rebates[home], home in sharing)
                for home, reading in readings.items()
                if home not in earlier
                or earlier[home].reading != reading
                or any(amounts[home] for amounts in due.values())
            }
        )
        books.close(self._tariff_json, list(readings.values()))

    def _was_skipped(self, interval: Interval) -> bool:
        return any(start <= interval.start and interval.end <= end for start, end in self._skipped)

    def _estimates(
        self, books: IntervalBooks, late: Collection[str], traded: Traded, bidders: Collection[str]
    ) -> Mapping[str, Reading]:
        """A home that bid drew what it contracted. Any other drew what it usually does."""
        interval, held_wh = books.interval, traded.positions_wh(*Stage)
        starts = [interval.start - days * DAY_S for days in range(1, _HISTORY_DAYS + 1)]
        past_wh = books.past_net_wh(starts) if any(home not in bidders for home in late) else {}
        unknown_wh = self._market.absent_home_kw * interval.hours * WH_PER_KWH
        estimates = {}
        for home in late:
            usual_wh = round(fmean(past_wh.get(home, [unknown_wh])))
            net_wh = held_wh[home] if home in bidders else usual_wh
            estimates[home] = Reading(interval, max(net_wh, 0), max(-net_wh, 0), estimated=True)
        return estimates
