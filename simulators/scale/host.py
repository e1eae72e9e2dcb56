"""The real coordinator with its ledger, log and page. Only its calendar is the run's."""

import sys
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from coordinator.monitoring.monitor import Monitor
from coordinator.service import open_coordinator
from coordinator.side_tasks import open_side_tasks
from gridpact.logs import configure_logging
from simulators.clock import VirtualClock
from simulators.scale.area import KnownPrices, area_settings
from simulators.scale.child import requests
from simulators.scale.memory import memory_mib

LOG_NAME = "coordinator.log"


class GateCost(NamedTuple):
    gate_s: float
    cpu_s: float
    settlement_s: float
    peak_rss_mib: float


async def serve_coordinator(
    pipe: Connection, folder: Path, homes: int, horizon: int, listen: str, feeders: int, now: float
) -> None:
    """Sends its address, then closes a gate at each moment that it is sent."""
    sys.stderr = (folder / LOG_NAME).open("a")
    configure_logging()
    settings, clock = area_settings(folder, homes, horizon, listen, feeders), VirtualClock(now)
    async with open_coordinator(settings, clock, prices=KnownPrices()) as coordinator:
        monitor = Monitor(coordinator, settings, clock)
        async with open_side_tasks(monitor):
            pipe.send(coordinator.address)
            async for moment in requests(pipe):
                clock.advance_to(moment)
                started, cpu_s = time.monotonic(), time.process_time()
                await monitor.close_gate()
                closed, cpu_s = time.monotonic(), time.process_time() - cpu_s
                await coordinator.settlement.idle()
                settlement_s = time.monotonic() - closed
                pipe.send(GateCost(closed - started, cpu_s, settlement_s, memory_mib("VmHWM")))
