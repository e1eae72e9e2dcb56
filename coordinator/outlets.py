"""Runs the monitor and the page beside the gates, which no fault of theirs may reach."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import structlog

from coordinator.monitoring.monitor import Monitor
from coordinator.page.app import serve_page
from gridpact.errors import InputError

_FIRST_RETRY_S = 1
_LONGEST_RETRY_S = 60

log = structlog.get_logger()


@asynccontextmanager
async def open_outlets(monitor: Monitor) -> AsyncIterator[None]:
    async with monitor.running():
        serving = asyncio.create_task(_keep_serving(monitor))
        try:
            yield
        finally:
            serving.cancel()
            await asyncio.wait([serving])


async def _keep_serving(monitor: Monitor) -> None:
    if not monitor.settings.page.enabled:
        return
    task, retry_s, reported = asyncio.current_task(), _FIRST_RETRY_S, None
    # A clean-up that fails must not turn a stop into another try.
    while task and not task.cancelling():
        try:
            async with serve_page(monitor, monitor.settings.page_settings) as url:
                log.info("serving the page", url=url)
                await asyncio.Future()
        except Exception as error:
            is_foreseen = isinstance(error, InputError)
            trouble = str(error) if is_foreseen else f"the page failed: {error!r}"
            if trouble != reported:
                log.warning(f"{trouble}; the gates go on", exc_info=not is_foreseen)
            reported = trouble
        if not task.cancelling():
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
