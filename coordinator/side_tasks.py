"""Runs the monitor and the page beside the gates, which no fault of theirs may reach."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

import structlog

from coordinator.monitoring.monitor import Monitor
from coordinator.page.app import serve_page
from gridpact.supervisor import OnReady, keep_running
from gridpact.web.server import until_moved

log = structlog.get_logger()


@asynccontextmanager
async def open_side_tasks(monitor: Monitor) -> AsyncIterator[None]:
    async with monitor.running():
        if not monitor.settings.page.enabled:
            yield
            return
        serving = asyncio.create_task(keep_running("the page", partial(_page, monitor), {}))
        try:
            yield
        finally:
            serving.cancel()
            await asyncio.wait([serving])


async def _page(monitor: Monitor, on_ready: OnReady) -> None:
    async with serve_page(monitor, monitor.settings.page_settings) as url:
        log.info("serving the page", url=url)
        on_ready()
        await until_moved(monitor.settings.page_settings)
