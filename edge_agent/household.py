"""The home as the gateway knows it: its devices, what it has used and what it expects."""

import asyncio
from collections.abc import Mapping, Sequence
from functools import partial
from math import inf

import structlog

from edge_agent.control import BaseLoad, Plan, decide_powers, within_share
from edge_agent.devices.wiring import Wiring
from edge_agent.forecast import Expectation, Forecaster
from edge_agent.fuse import ceilings_w
from edge_agent.loads.assembly import build_loads
from edge_agent.loads.load import Memory
from edge_agent.loads.needs import ramp_demands, within_room
from edge_agent.loads.outputs import MAINS_V
from edge_agent.metering import Metering, Sample, Usage
from edge_agent.settings import GatewaySettings, Location
from edge_agent.sun import clear_sky_share
from gridpact.clock import Clock
from gridpact.intervals import Interval
from gridpact.market.ramp import Demand
from gridpact.units import energy_wh

log = structlog.get_logger()


class Household:
    def __init__(
        self,
        settings: GatewaySettings,
        clock: Clock,
        history: Sequence[Usage] = (),
        memories: Mapping[str, Memory] | None = None,
    ) -> None:
        self._clock = clock
        self._fuse = settings.main_fuse
        self.wiring = Wiring(clock, settings.period_s, watch_only=settings.watch_only)
        self.meter = self.wiring.meter(settings.meter)
        self.inverters = [self.wiring.inverter(each) for each in settings.inverters]
        self.all_loads = list(build_loads(settings, self.wiring, memories or {}))
        self.loads = [] if settings.watch_only else self.all_loads
        """Those that we command. The others count as inflexible demand."""
        self.peaks_w = peaks_w = [inverter.peak_w for inverter in self.inverters]
        place = settings.location or Location(latitude=0, longitude=0)
        clear_sky = partial(clear_sky_share, latitude=place.latitude, longitude=place.longitude)
        self._metering = Metering(peaks_w, history[-1] if history else None)
        self._forecaster = Forecaster(settings.timezone, sum(peaks_w), clear_sky)
        for usage in history:
            self._forecaster.learn(usage)
        self._base_load = BaseLoad()
        self._observed_at: float | None = None
        self._told: list[str] = []

    async def observe(self, interval_s: int) -> Sample:
        """Reads every device."""
        await self.wiring.poll()
        now, monotonic = self._clock.now(), self._clock.monotonic()
        elapsed_s = 0 if self._observed_at is None else monotonic - self._observed_at
        self._observed_at = monotonic
        for load in self.all_loads:
            load.update(now, elapsed_s)
        self._base_load.update(self.meter.power_w, self.loads, elapsed_s)
        sample = Sample(
            now=now,
            monotonic=monotonic,
            meter_wh=self.meter.counters_wh,
            inverters_wh=[inverter.counter_wh for inverter in self.inverters],
            loads_w={load.name: load.output.power_w for load in self.loads},
        )
        for usage in self._metering.record(sample, interval_s):
            self._forecaster.learn(usage)
        self._log_new_problems()
        return sample

    async def steer(
        self,
        interval: Interval,
        plan: Plan | None,
        now: float,
        standing_share_w: float | None = None,
    ) -> None:
        usage, meter = self._metering.running(interval), self.meter
        means = decide_powers(self.loads, plan, usage, self._base_load.power_w, now)
        if plan is None and standing_share_w is not None:
            means = within_share(self.loads, means, standing_share_w, now)
        most = ceilings_w(self._fuse, self.loads, means, meter.power_w, meter.phase_powers_w)
        await asyncio.gather(
            *(load.drive(means[load.name], most[load.name], interval, now) for load in self.loads)
        )

    def expect(self, interval: Interval, now: float) -> Expectation:
        running = self._metering.running(Interval.containing(now, interval.length_s))
        return self._forecaster.expect(interval, running, now)

    def demands(self, interval: Interval, now: float) -> list[tuple[str, Demand]]:
        """What each load asks of the coming interval, as far as the main fuse can carry it."""
        room_wh = inf
        if self._fuse:
            fuse_w = self._fuse.current_a * self._fuse.phases * MAINS_V
            room_wh = energy_wh(fuse_w, interval.length_s) - self.expect(interval, now).net_wh
        asked = [
            (load.name, demand)
            for load in self.loads
            if (need := load.need(interval.start, now))
            for demand in ramp_demands(need, interval)
        ]
        return within_room(asked, room_wh)

    def load_problems(self) -> list[str]:
        problems = [f"{load.name}: {load.problem}" for load in self.loads if load.problem]
        if self._fuse and self.loads and self.meter.power_w is None:
            problems.append("loads are stopped: without the meter, the main fuse is not protected")
        return problems

    async def release(self) -> None:
        await asyncio.gather(*(load.output.release() for load in self.loads))
        self.wiring.close()

    def _log_new_problems(self) -> None:
        told, self._told = self._told, self.load_problems()
        for problem in self._told:
            if problem not in told:
                log.warning(problem)
