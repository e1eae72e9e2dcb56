"""The real scheduler, under a wall clock that steps while the monotonic one runs on."""

import asyncio
import time
from datetime import UTC, datetime

import pytest

from coordinator.gate.schedule import GateSchedule
from coordinator.settings import MarketSettings
from gridpact.clock import SystemClock


class SteppingClock(SystemClock):
    offset_s = 0

    def now(self):
        return time.time() + self.offset_s

    def set(self, text):
        self.offset_s = datetime.fromisoformat(f"2030-06-15 {text}Z").timestamp() - time.time()


@pytest.fixture
def clock(monkeypatch):
    clock = SteppingClock()

    class Stepped(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(clock.now(), tz)

    for module in ("schedulers.base", "executors.base"):
        monkeypatch.setattr(f"apscheduler.{module}.datetime", Stepped)
    return clock


@pytest.mark.parametrize("hour", ["09", "15"], ids=["back", "forward"])
async def test_the_next_gate_is_held_after_the_clock_steps(clock, hour):
    gates = asyncio.Queue()

    async def close_gate():
        gates.put_nowait(f"{datetime.fromtimestamp(clock.now(), UTC):%H:%M}")

    clock.set("12:10:00")
    schedule = GateSchedule(close_gate, MarketSettings(interval_s=3600, gate_lead_s=300), clock)
    assert f"{schedule.start():%H:%M:%S}" == "12:55:00"
    try:
        await asyncio.sleep(0.1)
        clock.set(f"{hour}:59:53")
        async with asyncio.timeout(30):
            assert await gates.get() == f"{hour}:59"
    finally:
        schedule.pause()
        schedule.stop()
