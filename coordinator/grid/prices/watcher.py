"""Follows the source of prices in the background, and says what is wrong with it."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial

import structlog

from coordinator.grid.curve import PriceCurve
from coordinator.grid.prices.book import PriceBook
from coordinator.grid.prices.feeds import feeds_of
from coordinator.grid.prices.files import FILES, PriceFiles
from coordinator.grid.prices.follower import Follower
from coordinator.grid.sources import PriceSource
from coordinator.ledger import Ledger
from coordinator.settings import CoordinatorSettings
from coordinator.settings.prices import PriceSettings
from gridpact.clock import Clock
from gridpact.errors import InputError

_FIRST_READ_S = 2
_GIVEN = "given"

log = structlog.get_logger()

_Poll = Callable[[], Awaitable[list[str]]]


class WatchedPrices(ABC):
    """Whatever goes wrong with a source, the prices that are already known stay."""

    def __init__(self, book: PriceBook) -> None:
        self._book = book
        self.problems: dict[str, list[str]] = {}
        """Of each source that has been tried. It is replaced, and never changed."""

    def published(self, now: float) -> PriceCurve:
        return self._book.curve

    @abstractmethod
    async def refresh(self) -> None:
        """Looks at the source now."""

    def _note(self, source: str, problems: list[str]) -> None:
        before = self.problems.get(source, [])
        for cause in problems:
            if cause not in before:
                hint = {"hint": "each flag is a key of [grid.prices]"} if " --" in cause else {}
                log.warning("prices could not be read", cause=cause, **hint)
        self.problems = self.problems | {source: list(dict.fromkeys(problems))}


class _Polled(WatchedPrices):
    def __init__(self, book: PriceBook, settings: PriceSettings, clock: Clock) -> None:
        super().__init__(book)
        self._refreshing = asyncio.Lock()
        feeds = feeds_of(settings, book.ledger.currency, clock)
        self._polls: dict[str, _Poll] = {
            feed.name: Follower(feed, feeds[:index], book, clock).poll
            for index, feed in enumerate(feeds)
        }
        if not feeds:
            files = PriceFiles(settings.path, settings.hints(book.ledger.currency), book)
            self._polls[FILES] = partial(asyncio.to_thread, files.scan)

    async def refresh(self) -> None:
        async with self._refreshing:
            for source, poll in self._polls.items():
                try:
                    self._note(source, await poll())
                except Exception as error:
                    self._note(source, [_cause(source, error)])


class _Given(WatchedPrices):
    """A caller's own source. What it tells a gate is stored before that gate trades on it."""

    def __init__(self, book: PriceBook, source: PriceSource, clock: Clock) -> None:
        super().__init__(book)
        self._source = source
        self._clock = clock
        self._stored = PriceCurve()

    def published(self, now: float) -> PriceCurve:
        curve = self._stored
        try:
            curve = self._source.published(now)
            self._book.store(curve.without(self._stored).prices, _GIVEN)
            self._stored = curve
            self._note(_GIVEN, [])
        except Exception as error:
            self._note(_GIVEN, [_cause(_GIVEN, error)])
        return self._book.curve.updated(curve)

    async def refresh(self) -> None:
        await asyncio.to_thread(self.published, self._clock.now())


@asynccontextmanager
async def open_prices(
    settings: CoordinatorSettings, ledger: Ledger, clock: Clock, given: PriceSource | None
) -> AsyncIterator[WatchedPrices | None]:
    """Watches the source that the settings name, unless one is given."""
    if settings.grid is None:
        yield None
        return
    book, source = await asyncio.to_thread(PriceBook, ledger, clock), settings.grid.prices
    if given:
        await (recorded := _Given(book, given, clock)).refresh()
        yield recorded
        return
    prices, tried = _Polled(book, source, clock), asyncio.Event()

    async def poll() -> None:
        while True:
            await prices.refresh()
            tried.set()
            # Files change in real time, whichever clock the market runs on.
            await asyncio.sleep(source.pause_s)

    polling = asyncio.create_task(poll())
    try:
        with suppress(TimeoutError):
            await asyncio.wait_for(tried.wait(), _FIRST_READ_S)
        yield prices
    finally:
        polling.cancel()
        await asyncio.wait([polling])


def _cause(source: str, error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"{source}: its prices could not be taken in ({getattr(error, 'orig', error)!r})"
