"""Closes each gate at its time on the wall clock, even after that clock has stepped."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

import structlog
from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.date import DateTrigger
from apscheduler.triggers.interval import IntervalTrigger

from coordinator.settings import MarketSettings
from gridpact.clock import Clock
from gridpact.intervals import Interval

# Time for a gateway to notice a silent coordinator, or to end its longest pause between tries.
_RECONNECTING_S = 120
_LOOK_S = 1
_LEAST_STEP_S = 1

log = structlog.get_logger()


class GateSchedule:
    def __init__(
        self, close_gate: Callable[[], Awaitable[None]], market: MarketSettings, clock: Clock
    ) -> None:
        self._close_gate = close_gate
        self._market = market
        self._clock = clock
        self._scheduler = AsyncIOScheduler(timezone=UTC)

    def start(self) -> datetime:
        """Returns the time of the first gate."""
        first = self._plan()
        self._scheduler.start()
        self._following = asyncio.create_task(self._follow_steps(self._offset_s()))
        return first

    def pause(self) -> None:
        """No further gate opens. One that is open runs on."""
        self._following.cancel()
        self._scheduler.pause()

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)

    async def _follow_steps(self, planned_offset_s: float) -> None:
        """APScheduler sleeps through a step forward, and sits out the whole of a step back."""
        while True:
            await self._clock.sleep(_LOOK_S)
            if abs(step_s := self._offset_s() - planned_offset_s) > _LEAST_STEP_S:
                planned_offset_s += step_s
                first = self._plan()
                log.warning("the clock stepped", by_s=round(step_s), next_gate=first.isoformat())

    def _offset_s(self) -> float:
        return self._clock.now() - self._clock.monotonic()

    def _plan(self) -> datetime:
        """Returns the time of the first gate, which waits for the gateways if past or near."""
        market, now = self._market, self._clock.now()
        end = Interval.containing(now, market.interval_s).end
        # At most half of the time left is for the gateways to connect, and the rest for the gate.
        first_s = max(end - market.gate_lead_s, min(now + _RECONNECTING_S, (now + end) / 2))
        first = datetime.fromtimestamp(first_s, UTC)
        second = datetime.fromtimestamp(end + market.interval_s - market.gate_lead_s, UTC)
        later = IntervalTrigger(seconds=market.interval_s, start_date=second, timezone=UTC)
        leads_s = ((DateTrigger(first, UTC), end - first_s), (later, market.gate_lead_s))
        self._scheduler.remove_all_jobs()
        for trigger, lead_s in leads_s:
            # A gate that runs late is still worth closing, until its interval starts.
            grace_s = max(int(lead_s), 1)
            self._scheduler.add_job(
                self._close_gate, trigger, name="gate", misfire_grace_time=grace_s
            )
        return first
