"""Keeps the prices of a file, a folder or a URL at hand, so that no gate waits for them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import structlog

from coordinator.grid.curve import PriceCurve
from coordinator.grid.download import download, public_name
from coordinator.grid.sources import AUCTION_ZONE, PriceSource
from coordinator.settings import CoordinatorSettings
from coordinator.settings.grid import PriceSettings
from gridpact.clock import Clock
from gridpact.errors import InputError
from gridpact.timeseries.prices import read_prices

_SUFFIXES = (".csv", ".tsv", ".txt", ".json")
_NEWEST_FILES = 100
_FIRST_READ_S = 2

log = structlog.get_logger()

_Version = tuple[int, Path, int]
"""A file's time of change, path and size."""


class WatchedPrices:
    def __init__(self, settings: PriceSettings, currency: str, clock: Clock) -> None:
        self._settings = settings
        self._currency = currency
        self._clock = clock
        self._curve = PriceCurve()
        self._read: set[_Version] = set()
        self._problem: str | None = None

    def published(self, now: float) -> PriceCurve:
        return self._curve

    async def refresh(self) -> None:
        """Whatever goes wrong, the prices that are already known stay."""
        try:
            if self._settings.url:
                await self._fetch(self._settings.url)
            else:
                await asyncio.to_thread(self._scan, self._settings.path)
            self._problem = None
        except (InputError, OSError) as error:
            if str(error) != self._problem:
                _warn(error)
            self._problem = str(error)
        except Exception:
            log.exception("prices could not be read")

    async def _fetch(self, url: str) -> None:
        today = datetime.fromtimestamp(self._clock.now(), AUCTION_ZONE).date()
        urls = [url.replace("{date}", str(today + timedelta(days=ahead))) for ahead in (0, 1)]
        problem = None
        for address in dict.fromkeys(urls):
            try:
                if body := await download(address, self._settings.timeout_s):
                    await asyncio.to_thread(self._take_reply, public_name(url), body)
                elif address == urls[0]:  # Tomorrow's are not there until the auction has run.
                    raise InputError(f"{public_name(url)}: has no prices for today")
            except InputError as error:
                problem = problem or error
        if problem:
            raise problem

    def _take_reply(self, name: str, body: bytes) -> None:
        with TemporaryDirectory() as folder:
            (path := Path(folder, "reply")).write_bytes(body)
            try:
                self._take(path)
            except InputError as error:
                raise InputError(str(error).replace(str(path), name)) from error

    def _scan(self, path: Path) -> None:
        versions = _versions(path)
        for version in versions:
            if version not in self._read:
                try:
                    self._take(version[1])
                except InputError as error:
                    _warn(error)
        self._read = set(versions)

    def _take(self, path: Path) -> None:
        found = read_prices(path, self._settings.hints)
        if found.currency not in (None, self._currency):
            cause = f"is in {found.currency}, but market.currency is {self._currency}"
            raise InputError.at(path, cause)
        self._curve = self._curve.updated(PriceCurve(found.prices))


@asynccontextmanager
async def open_prices(
    settings: CoordinatorSettings, clock: Clock, given: PriceSource | None
) -> AsyncIterator[PriceSource | None]:
    """Watches the source that the settings name, unless one is given."""
    if given or settings.grid is None:
        yield given
        return
    source = settings.grid.prices
    prices, tried = WatchedPrices(source, settings.market.currency, clock), asyncio.Event()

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


def _versions(path: Path) -> list[_Version]:
    """Oldest first, so that a later file corrects an earlier one."""
    files = [path]
    if path.is_dir():
        visible = (file for file in path.iterdir() if not file.name.startswith((".", "~")))
        files = [file for file in visible if file.suffix.lower() in _SUFFIXES]
    found = [(file, file.stat()) for file in files if file.is_file()]
    if not found:
        raise InputError.at(path, "is not a price file, or a folder that holds one")
    return sorted((stat.st_mtime_ns, file, stat.st_size) for file, stat in found)[-_NEWEST_FILES:]


def _warn(error: Exception) -> None:
    hint = {"hint": "each flag is a key of [grid.prices]"} if " --" in str(error) else {}
    log.warning("prices could not be read", cause=str(error), **hint)
