"""Runs the page and MQTT beside the control of loads, which no fault of theirs may reach."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from importlib import import_module
from typing import TYPE_CHECKING

import structlog

from gridpact.errors import InputError

if TYPE_CHECKING:
    from edge_agent.service import Agent

_FIRST_RETRY_S = 1
_LONGEST_RETRY_S = 60

_Outlet = Callable[["Agent", Callable[[], object]], Awaitable[None]]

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
            asyncio.create_task(_keep_running(name, outlet, agent))
            for name, outlet, is_wanted in outlets
            if is_wanted
        ]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _keep_running(name: str, outlet: _Outlet, agent: "Agent") -> None:
    troubles, retry_s = agent.monitor.troubles, _FIRST_RETRY_S
    task = asyncio.current_task()
    # A clean-up that fails must not turn a stop into another try.
    while task and not task.cancelling():
        try:
            await outlet(agent, lambda: troubles.pop(name, None))
        except Exception as error:
            is_foreseen = isinstance(error, InputError)
            trouble = str(error) if is_foreseen else f"{name} failed: {error!r}"
            if name not in troubles:
                retry_s = _FIRST_RETRY_S
            if troubles.get(name) != trouble:
                log.warning(trouble, exc_info=not is_foreseen)
            troubles[name] = trouble
        if not task.cancelling():
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)


async def _page(agent: "Agent", on_ready: Callable[[], object]) -> None:
    # In a thread, because the import would hold up the loads for a second on a Pi.
    await asyncio.to_thread(import_module, "edge_agent.page.app")
    from edge_agent.page.app import serve_page

    async with serve_page(agent, agent.settings.page) as url:
        log.info("serving the page", url=url)
        on_ready()
        await asyncio.Future()


async def _mqtt(agent: "Agent", on_ready: Callable[[], object]) -> None:
    await asyncio.to_thread(import_module, "edge_agent.mqtt.bridge")
    from edge_agent.mqtt.bridge import run_bridge

    if agent.settings.mqtt:
        await run_bridge(agent, agent.settings.mqtt, on_ready)
