"""Keeps the demo's community running, sped up, with the operator's page and a household's."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from pathlib import Path
from typing import NamedTuple

from coordinator.monitoring.monitor import Monitor
from coordinator.page.app import serve_page as serve_operator_page
from edge_agent.page.app import serve_page as serve_household_page
from gridpact.units import HOUR_S
from gridpact.web.settings import PageSettings
from simulators.community.street import Community, HomeSpec, open_community
from simulators.demo.day import PERIOD_S
from simulators.demo.setup import MIDNIGHT, coordinator_settings

# The first hours pass as fast as they can, so that the charts soon have something to show.
_HURRY_UNTIL = MIDNIGHT + 4 * HOUR_S


class Pages(NamedTuple):
    operator_page: str
    household_page: str
    home: str


async def serve_community(
    specs: Sequence[HomeSpec], folder: Path, speed: float, on_ready: Callable[[Pages], None]
) -> None:
    """Runs until cancelled. The household is the first that has a tank."""
    settings = coordinator_settings(folder)
    start = MIDNIGHT - settings.market.gate_lead_s
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        community = await enter(
            open_community(settings, specs, start=start, period_s=PERIOD_S, folder=folder)
        )
        home = next(home for home in community.homes if home.house.tank_c is not None)
        monitor = Monitor(community.coordinator, settings, community.clock)
        operator_url = await enter(serve_operator_page(monitor, PageSettings()))
        household_url = await enter(
            serve_household_page(home.agent.monitor, home.agent.overrides, home.agent.settings.page)
        )
        await enter(monitor.running())
        on_ready(Pages(operator_url, household_url, home.name))
        while True:
            due = time.monotonic() + PERIOD_S / speed
            await _whole_step(community)
            if community.clock.now() >= _HURRY_UNTIL:
                await asyncio.sleep(due - time.monotonic())


async def _whole_step(community: Community) -> None:
    """A stop waits for the step, so that no gateway is cut off in the middle of a request."""
    step = asyncio.create_task(community.step())
    try:
        await asyncio.shield(step)
    finally:
        await asyncio.wait([step])
