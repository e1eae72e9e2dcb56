"""Runs the page and MQTT beside the control of loads, which no fault of theirs may reach."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractContextManager, asynccontextmanager
from importlib import import_module

import structlog

from edge_agent.home.overrides import Overrides
from edge_agent.monitoring.monitor import Monitor
from edge_agent.settings import GatewaySettings
from gridpact.supervisor import OnReady, keep_running

log = structlog.get_logger()


@asynccontextmanager
async def open_side_tasks(
    settings: GatewaySettings,
    monitor: Monitor,
    overrides: Overrides,
    log_context: Callable[[], AbstractContextManager[None]],
) -> AsyncIterator[None]:
    """Those that the settings ask for. The others are not even imported."""

    async def page(on_ready: OnReady) -> None:
        # In a thread, because the import would hold up the loads for a second on a Pi.
        await asyncio.to_thread(import_module, "edge_agent.page.app")
        from edge_agent.page.app import serve_page
        from gridpact.web.server import until_moved

        async with serve_page(monitor, overrides, settings.page, log_context) as url:
            log.info("serving the page", url=url)
            on_ready()
            await until_moved(settings.page)

    async def mqtt(on_ready: OnReady) -> None:
        await asyncio.to_thread(import_module, "edge_agent.mqtt.bridge")
        from edge_agent.mqtt.bridge import run_bridge

        if settings.mqtt:
            await run_bridge(monitor, overrides, settings.mqtt, on_ready)

    offered = (("the page", page, settings.page.enabled), ("MQTT", mqtt, settings.mqtt))
    with log_context():
        tasks = [
            asyncio.create_task(keep_running(name, work, monitor.troubles))
            for name, work, is_wanted in offered
            if is_wanted
        ]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
