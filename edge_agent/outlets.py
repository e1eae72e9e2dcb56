"""Runs the page and MQTT beside the control of loads, which no fault of theirs may reach."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

import structlog

from gridpact.supervisor import OnReady, keep_running

if TYPE_CHECKING:
    from edge_agent.service import Agent

log = structlog.get_logger()


@asynccontextmanager
async def open_outlets(agent: "Agent") -> AsyncIterator[None]:
    """Those that the settings ask for. The others are not even imported."""
    outlets = (
        ("the page", _page, agent.settings.page.enabled),
        ("MQTT", _mqtt, agent.settings.mqtt),
    )
    with agent.log_context():
        tasks = [
            asyncio.create_task(keep_running(name, partial(outlet, agent), agent.monitor.troubles))
            for name, outlet, is_wanted in outlets
            if is_wanted
        ]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _page(agent: "Agent", on_ready: OnReady) -> None:
    # In a thread, because the import would hold up the loads for a second on a Pi.
    await asyncio.to_thread(import_module, "edge_agent.page.app")
    from edge_agent.page.app import serve_page
    from gridpact.web.server import until_moved

    async with serve_page(agent) as url:
        log.info("serving the page", url=url)
        on_ready()
        await until_moved(agent.settings.page)


async def _mqtt(agent: "Agent", on_ready: OnReady) -> None:
    await asyncio.to_thread(import_module, "edge_agent.mqtt.bridge")
    from edge_agent.mqtt.bridge import run_bridge

    if agent.settings.mqtt:
        await run_bridge(agent, agent.settings.mqtt, on_ready)
