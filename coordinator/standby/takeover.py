"""Lets one coordinator of an area serve at a time. On PostgreSQL the others wait to take over."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import NoReturn

import sqlalchemy as sql
import structlog

from coordinator.identity.issuer import Issuer
from coordinator.ledger import Ledger
from coordinator.ledger.area_lock import AreaLock, LockLostError
from coordinator.ledger.file_lock import sole_coordinator
from coordinator.ledger.postgres import UnreachableError, cause_of
from coordinator.settings import CoordinatorSettings
from coordinator.standby.page import standby_page
from gridpact.supervisor import keep_reporting_alive, report_ready

_POLL_S = 0.25
# Longer than a poll, so that a standby comes before a coordinator that has just failed.
_RETRY_S = 1

log = structlog.get_logger()


@asynccontextmanager
async def in_charge(
    settings: CoordinatorSettings, ledger: Ledger
) -> AsyncIterator[asyncio.Future[None]]:
    """Waits its turn. The future fails with LockLostError if the turn ends."""
    if isinstance(location := ledger.location, Path):
        with sole_coordinator(location):
            yield asyncio.get_running_loop().create_future()
        return
    # A wrong authority has to show now, and not on the night of the takeover.
    Issuer(settings, ledger)
    with (
        # The shared threads can all be busy for longer than the lock lasts.
        ThreadPoolExecutor(1, "area-lock") as thread,
        closing(AreaLock(ledger.engine, location, settings.takeover_s)) as lock,
    ):
        if not await _ask(lock, lock.try_to_take, thread):
            async with standby_page(settings, ledger):
                log.info("standing by", ledger=str(location))
                report_ready()
                while not await _ask(lock, lock.try_to_take, thread):  # noqa: ASYNC110
                    await asyncio.sleep(_POLL_S)
            log.warning("taking over", ledger=str(location))
        ledger.write_through(lock.transaction)
        tenure: asyncio.Future[None] = asyncio.create_task(_keep(lock, thread))
        try:
            yield tenure
        finally:
            tenure.cancel()
            await asyncio.gather(tenure, return_exceptions=True)


async def serve_in_turn(
    settings: CoordinatorSettings, serve: Callable[[], Awaitable[None]]
) -> None:
    """Serves again after each loss of the lock or the database. Runs until cancelled."""
    reporting, problem = asyncio.create_task(keep_reporting_alive()), None
    try:
        while True:
            try:
                return await serve()
            except LockLostError as error:
                log.error("out of service; waiting for the lock again", cause=str(error))
                problem = str(error)
            except sql.exc.OperationalError as error:
                if isinstance(settings.ledger, Path):
                    raise
                log.error("the database failed; trying again", cause=(problem := cause_of(error)))
            except UnreachableError as error:
                # At the start it is more likely a wrong setting than an outage.
                if problem is None:
                    raise
                if str(error) != problem:
                    log.error("waiting for the database", cause=(problem := str(error)))
            await asyncio.sleep(_RETRY_S)
    finally:
        reporting.cancel()


async def _keep(lock: AreaLock, thread: ThreadPoolExecutor) -> NoReturn:
    """From the event loop, so that a coordinator whose loop hangs loses the lock too."""
    while True:
        await _ask(lock, lock.renew, thread)
        await asyncio.sleep(_POLL_S)


async def _ask(
    lock: AreaLock, question: Callable[[], object], thread: ThreadPoolExecutor
) -> object:
    """Gives the session up if the database stays silent."""
    reply = asyncio.get_running_loop().run_in_executor(thread, question)
    try:
        while not reply.done():
            await asyncio.wait([reply], timeout=_POLL_S)
            if lock.is_overdue:
                lock.sever()
        return reply.result()
    finally:
        reply.cancel()
