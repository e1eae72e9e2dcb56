"""The home as the gateway knows it: its devices, what it has used and what it expects."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from functools import partial
from math import inf

import structlog

from edge_agent.control.fuse import FuseGuard
from edge_agent.control.powers import BaseLoad, decide_powers
from edge_agent.devices.roles.meter import MOST_CONNECTION_W
from edge_agent.devices.wiring import Wiring
from edge_agent.loads.load import FlexibleLoad, Shortfall
from edge_agent.loads.site import Memory, Site
from edge_agent.metering.usage import Metering, Sample, Usage
from edge_agent.planning.forecast import Expectation, Forecaster
from edge_agent.planning.plan import CURTAILMENT, Plan
from edge_agent.planning.planner import Planner
from edge_agent.planning.sun import clear_sky_share
from edge_agent.settings import GatewaySettings, Location
from gridpact.clock import Clock
from gridpact.intervals import Interval
from gridpact.market.ramp import Demand

# A fuse carries a few times its rating for some seconds.
_BLOWING = 3
# Below this share of their rating, under a clear sky, inverters may be asleep.
_DARK = 0.1
_SUN_STEP_S = 900
NO_METER = "without the meter, the main fuse is not protected"

log = structlog.get_logger()


class Household:
    def __init__(
        self,
        settings: GatewaySettings,
        clock: Clock,
        history: Sequence[Usage] = (),
        memories: Mapping[str, Memory] | None = None,
        wiring: Wiring | None = None,
        currency: Callable[[], str] = lambda: "EUR",
    ) -> None:
        self._clock = clock
        fuse = settings.main_fuse
        most_w = _BLOWING * fuse.power_w if fuse else MOST_CONNECTION_W
        self._watch_only = settings.watch_only
        self.wiring = wiring or Wiring(clock, settings.period_s, watch_only=settings.watch_only)
        self.meter = self.wiring.meter(settings.meter, most_w)
        self._fuse_guard = FuseGuard(fuse, self.meter) if fuse else None
        self.inverters = [self.wiring.inverter(each) for each in settings.inverters]
        site = Site(
            home=settings.home,
            zone=settings.timezone,
            period_s=settings.period_s,
            wiring=self.wiring,
            memories=memories or {},
            currency=currency,
        )
        self.all_loads = settings.build_loads(site)
        self.loads = [] if settings.watch_only else self.all_loads
        """Those that we command. The others count as inflexible demand."""
        self.peaks_w = peaks_w = [inverter.peak_w for inverter in self.inverters]
        place = settings.location or Location(latitude=0, longitude=0)
        self._clear_sky = clear_sky = partial(
            clear_sky_share, latitude=place.latitude, longitude=place.longitude
        )
        self._metering = Metering(peaks_w, history[-1] if history else None)
        self._forecaster = Forecaster(settings.timezone, sum(peaks_w), clear_sky)
        for usage in history:
            self._forecaster.learn(usage)
        self.planner = Planner(self.loads, fuse.power_w if fuse else None)
        self._base_load = BaseLoad()
        self._is_curtailed = False
        self._share_w: float | None = None
        self._observed_at: float | None = None
        self._told: list[str] = []
        self._doubted: set[str] = set()

    async def observe(self, interval_s: int) -> Sample:
        """Reads every device."""
        for inverter in self.inverters:
            inverter.is_dark = self._sun(self._clock.now()) < _DARK
        await self.wiring.poll()
        now, monotonic = self._clock.now(), self._clock.monotonic()
        elapsed_s = 0 if self._observed_at is None else monotonic - self._observed_at
        self._observed_at = monotonic
        for load in self.all_loads:
            load.update(now, elapsed_s)
        self._base_load.update(self.meter.power_w, self.loads, elapsed_s)
        inverters_wh = [inverter.counter_wh for inverter in self.inverters]
        loads_w = {load.name: load.output.power_w for load in self.loads}
        sample = Sample(
            now, monotonic, self.meter.counters_wh, inverters_wh, self._is_curtailed, loads_w
        )
        for usage in self._metering.record(sample, interval_s):
            self._forecaster.learn(usage)
        self._log_new_problems()
        return sample

    async def steer(self, interval: Interval, plan: Plan | None, now: float) -> None:
        """Without contracts, the home follows a plan of its own."""
        plan = plan or self.planner.local_plan(interval, now)
        self._share_w = plan.share_w
        driven: list[FlexibleLoad] = []
        idle: list[FlexibleLoad] = []
        for load in self.loads:
            is_idle = load.runs_itself and (load.name not in plan.allotments or load.problem)
            (idle if is_idle else driven).append(load)
        usage = self._metering.running(interval)
        means = decide_powers(driven, plan, usage, self._base_load.power_w, now)
        most = self._ceilings_w(driven, means, now)
        commands: list[Awaitable[None]] = []
        for load in driven:
            commands.append(load.drive(means[load.name], most[load.name], interval, now))
        for load in idle:
            commands.append(load.output.release())
        await self.wiring.command(commands + self._limit_pv(plan.pv_limit_w))

    def expect(self, interval: Interval, now: float) -> Expectation:
        running = self._metering.running(Interval.containing(now, interval.length_s))
        return self._forecaster.expect(interval, running, now)

    def demands(
        self, interval: Interval, now: float, expected: Expectation | None = None
    ) -> list[tuple[str, Demand]]:
        """All that the home can do about its net energy in the coming interval."""
        expected = expected or self.expect(interval, now)
        demands = self.planner.demands(interval, now, expected.net_wh)
        if (limitable_w := self._limitable_w) and expected.pv_wh:
            spare_wh = expected.pv_wh * limitable_w / sum(self.peaks_w)
            demands.append((CURTAILMENT, Demand(flexible_wh=spare_wh)))
        return demands

    def load_problems(self) -> list[str]:
        problems = [f"{load.name}: {load.problem}" for load in self.loads if load.problem]
        if self._is_unguarded and self.loads:
            problems.append(f"loads are stopped: {NO_METER}")
        return problems

    def shortfall(self, load: FlexibleLoad, now: float) -> Shortfall | None:
        need = load.need(now, now) if self._is_unguarded else None
        if need and need.wh > 0 and need.deadline > now:
            return Shortfall(None, need.deadline, NO_METER)
        held = None if self._share_w is None else load.shortfall_within(self._share_w, now)
        return held or load.shortfall(now)

    async def release(self) -> None:
        async def let_go() -> None:
            releases = [load.output.release() for load in self.loads]
            await self.wiring.command([*releases, *(each.release() for each in self.inverters)])

        await self.wiring.insist_on(let_go)
        self.wiring.close()

    def _ceilings_w(
        self, loads: Sequence[FlexibleLoad], means: Mapping[str, float], now: float
    ) -> dict[str, float]:
        if self._fuse_guard is None:
            return dict.fromkeys(means, inf)
        fed_w = sum(max(-(load.output.power_w or 0), 0) for load in self.loads)
        for each in self.inverters:
            fed_w += each.peak_w * self._sun(now) if each.power_w is None else max(each.power_w, 0)
        return self._fuse_guard.ceilings_w(loads, means, fed_w, self._clock.monotonic())

    def _sun(self, now: float) -> float:
        start = now // _SUN_STEP_S * _SUN_STEP_S
        return self._clear_sky(start, start + _SUN_STEP_S)

    @property
    def _is_unguarded(self) -> bool:
        return self._fuse_guard is not None and self.meter.power_w is None

    @property
    def _limitable_w(self) -> float:
        limitable = (each.peak_w for each in self.inverters if each.can_curtail)
        return 0 if self._watch_only else sum(limitable)

    def _limit_pv(self, limit_w: float | None) -> list[Awaitable[None]]:
        """The commands that do it."""
        share = None
        if limit_w is not None and (limitable_w := self._limitable_w):
            share = limit_w / limitable_w
        self._is_curtailed = share is not None
        return [inverter.limit(share) for inverter in self.inverters]

    def _log_new_problems(self) -> None:
        doubts = {part.device.name: doubt for part in self.wiring.parts if (doubt := part.doubt)}
        for name in doubts.keys() - self._doubted:
            log.warning("device is not believed", device=name, cause=doubts[name])
        self._doubted = set(doubts)
        told, self._told = self._told, self.load_problems()
        for problem in self._told:
            if problem not in told:
                log.warning(problem)
