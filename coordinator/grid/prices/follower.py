"""Decides which days to ask one feed for, and when.

The ledger says which feed each price came from. A feed is asked for a day unless it, or one listed
before it, has priced all of that day. So a fall-back is asked only for what the others lack, and
they replace its prices when they return. The days around today are looked at again for corrections.
"""

import asyncio
from collections.abc import Callable, Sequence
from datetime import date
from math import inf

import structlog

from coordinator.grid.prices.book import PriceBook
from coordinator.grid.prices.download import WaitError
from coordinator.grid.prices.feeds import Feed
from coordinator.ledger.prices import StoredPrice, first_traded, gaps, overlapping, stored_prices
from gridpact.clock import Clock
from gridpact.errors import InputError
from gridpact.timeseries.prices import PriceFile
from gridpact.timeseries.prices.days import ONE_DAY, auction_day, day_end, day_start, last_day_out
from gridpact.timeseries.prices.services import SERVICES
from gridpact.units import HOUR_S

_MOST_REQUESTS = 10
_PRELIMINARY = " preliminary"

log = structlog.get_logger()


class Follower:
    def __init__(self, feed: Feed, before: Sequence[Feed], book: PriceBook, clock: Clock) -> None:
        self._feed = feed
        self._better = {each.label + mark for each in before for mark in ("", _PRELIMINARY)}
        self._book = book
        self._clock = clock
        self._next_look: dict[date, float] = {}
        self._quiet_until = -inf
        self._was_limited = False
        self._problems: list[str] = []

    async def poll(self) -> list[str]:
        """Returns what is wrong with the feed, while today or tomorrow is wanted of it."""
        today = auction_day(self._clock.now())
        wanted = await asyncio.to_thread(self._wanted, today)
        if not wanted or wanted[-1] < today:
            self._problems = []
        problems: list[str] = []
        for first, last in _requests(wanted, self._feed.manners.most_days, today):
            if self._clock.monotonic() < self._quiet_until:
                break
            self._problems = problems
            try:
                await self._ask(first, last, today)
            except InputError as error:
                if self._is_a_failure(error) and last >= today:
                    problems.append(str(error))
                else:
                    log.info("prices will be asked for again", day=str(first), cause=str(error))
                if last < today:
                    self._put_off(_days(first, last), today)
                # One bad day must not keep the other from being asked for.
                if first != today:
                    break
        return self._problems

    def _wanted(self, today: date) -> list[date]:
        manners, ledger = self._feed.manners, self._book.ledger
        now, elapsed = self._clock.now(), self._clock.monotonic()
        oldest = today - manners.history_days * ONE_DAY
        self._next_look = {day: at for day, at in self._next_look.items() if day >= oldest}
        first = max(oldest, auction_day(min(first_traded(ledger) or now, now)))
        days = _days(first, last_day_out(now, manners.tomorrow_from))
        if not (due := [day for day in days if elapsed >= self._next_look.get(day, -inf)]):
            return []
        rows, wanted = stored_prices(ledger, day_start(due[0]), day_end(due[-1])), []
        for day in due:
            is_recent = day >= today - ONE_DAY and (day >= today or manners.recheck_s > 0)
            if _covers(rows, day, self._better.__contains__ if is_recent else self._is_good):
                self._next_look[day] = elapsed + manners.recheck_s if is_recent else inf
            else:
                wanted.append(day)
        return wanted

    def _is_good(self, source: str) -> bool:
        """Past days that files have priced stay. Those of a fall-back or another zone do not."""
        is_service = source.partition(" ")[0] in SERVICES and self._feed.name in SERVICES
        return source == self._feed.label or source in self._better or not is_service

    async def _ask(self, first: date, last: date, today: date) -> None:
        self._quiet_until = self._clock.monotonic() + self._feed.manners.least_pause_s
        found = await self._feed.fetch(first, last)
        self._was_limited = False
        rows = await asyncio.to_thread(self._store, found) if found else []
        for day in _days(first, last):
            if _covers(rows, day, self._is_good):
                self._next_look[day] = self._clock.monotonic() + self._feed.manners.recheck_s
            elif day < today:
                self._put_off([day], today)
        has_today = found and any(auction_day(price.start) >= today for price in found.prices)
        if first <= today <= last and not has_today:
            raise InputError(f"{self._feed.name}: has no prices for today")

    def _store(self, found: PriceFile) -> list[StoredPrice]:
        """Returns what the ledger then holds for that span."""
        ledger, span = self._book.ledger, (found.prices[0].start, found.prices[-1].end)
        before = stored_prices(ledger, *span)
        better = [row for row in before if row.source in self._better]
        prices = [price for price in found.prices if gaps(better, price.start, price.end)]
        self._book.store(prices, self._feed.label + ("" if found.is_final else _PRELIMINARY))
        if (after := stored_prices(ledger, *span)) != before:
            log.info("prices read", source=self._feed.name, how=found.summary)
        return after

    def _put_off(self, past_days: list[date], today: date) -> None:
        """The older a day, the less likely that it will still turn up."""
        for day in past_days:
            self._next_look[day] = self._clock.monotonic() + (today - day).days * HOUR_S

    def _is_a_failure(self, error: InputError) -> bool:
        """Being told once to slow down is not."""
        if not isinstance(error, WaitError):
            return True
        self._quiet_until = max(self._quiet_until, self._clock.monotonic() + error.wait_s)
        was_limited, self._was_limited = self._was_limited, error.is_rate_limit
        return was_limited or not error.is_rate_limit or bool(self._problems)


def _days(first: date, last: date) -> list[date]:
    return [first + count * ONE_DAY for count in range((last - first).days + 1)]


def _requests(days: list[date], most_days: int, today: date) -> list[tuple[date, date]]:
    """Runs of days, each as its first and last: today's first, then from the newest back."""
    runs: list[tuple[date, date]] = []
    for day in reversed(days):
        joins = runs and runs[-1][0] == day + ONE_DAY and (runs[-1][1] - day).days < most_days
        runs.append((day, runs.pop()[1] if joins else day))
    return sorted(runs, key=lambda run: not run[0] <= today <= run[1])[:_MOST_REQUESTS]


def _covers(rows: Sequence[StoredPrice], day: date, counts: Callable[[str], bool]) -> bool:
    span = day_start(day), day_end(day)
    return not gaps([row for row in overlapping(rows, *span) if counts(row.source)], *span)
