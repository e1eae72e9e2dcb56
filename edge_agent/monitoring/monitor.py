"""Takes snapshots of a running gateway. It reads no device and commands nothing."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime

from edge_agent.home.household import Household
from edge_agent.home.overrides import Overrides
from edge_agent.loads.load import FlexibleLoad
from edge_agent.metering.market_clock import WORTH_TELLING_SKEW_S, MarketClock
from edge_agent.monitoring.accounts import Costs, steps_ahead, traded_price
from edge_agent.monitoring.reasons import Situation, explain, warn
from edge_agent.monitoring.snapshot import Check, LoadState, Snapshot
from edge_agent.settings import GatewaySettings
from edge_agent.store import Store
from edge_agent.trading.conversation import VERSION
from edge_agent.trading.trader import Trader
from edge_agent.trading.uplink import Uplink
from gridpact.intervals import Interval
from gridpact.units import energy_wh

_STALLED_PERIODS = 3
_LEAST_STALL_S = 30
_EFFECT_S = 0.5


class Monitor:
    def __init__(
        self,
        *,
        settings: GatewaySettings,
        clock: MarketClock,
        store: Store,
        household: Household,
        overrides: Overrides,
        trader: Trader,
        uplink: Uplink,
    ) -> None:
        self.troubles: dict[str, str] = {}
        """What is wrong with the page or with MQTT."""
        self._settings = settings
        self._clock = clock
        self._store = store
        self._household = household
        self._overrides = overrides
        self._trader = trader
        self._uplink = uplink
        self._costs = Costs(store)
        self._cycles = 0
        self._cycled_at = clock.monotonic()
        self._cycled = asyncio.Event()
        self._taken_wh: defaultdict[str, float] = defaultdict(float)
        self._given_wh: defaultdict[str, float] = defaultdict(float)

    def note_cycle(self) -> None:
        earlier, self._cycled_at = self._cycled_at, self._clock.monotonic()
        for load in self._household.all_loads:
            if power_w := load.output.power_w:
                wh = energy_wh(power_w, self._cycled_at - earlier)
                (self._taken_wh if wh >= 0 else self._given_wh)[load.name] += abs(wh)
        self._cycles += 1
        self._cycled.set()
        self._cycled.clear()

    async def wait_for_effect(self) -> None:
        """Gives the loads a moment to follow an override, so that the next snapshot shows it."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_EFFECT_S):
                await self._cycled.wait()

    @property
    def settings(self) -> GatewaySettings:
        return self._settings

    def checks(self) -> dict[Check, bool]:
        """Inverters are left out, because many stop answering at night."""
        household = self._household
        names = {load.name for load in household.loads}
        own = [part for part in household.wiring.parts if part.device.name in names]
        troubled = any(part.device.error or part.device.refusal or part.doubt for part in own)
        stall_s = max(_STALLED_PERIODS * self._settings.period_s, _LEAST_STALL_S)
        return {
            "control": self._clock.monotonic() - self._cycled_at < stall_s,
            "meter": household.meter.power_w is not None,
            "loads": not (household.load_problems() or troubled),
            "store": self._store.problem is None,
            "coordinator": self._uplink.connected.is_set(),
        }

    def snapshot(self) -> Snapshot:
        household, store = self._household, self._store
        now, zone, membership = self._clock.now(), self._settings.timezone, store.trades.membership
        interval = Interval.containing(now, membership.interval_s)
        plan, price, ahead = None, None, []
        with store.surviving_faults():
            plan, price = self._trader.plan(interval), traded_price(store, interval)
            ahead = steps_ahead(household.planner, store, interval, plan, price)
        situation = Situation(
            now, interval, zone, plan, price, ahead, household.meter.power_w is not None
        )
        today, month = self._costs.today_and_month(datetime.fromtimestamp(now, zone))
        import_wh, export_wh = household.meter.totals_wh or (None, None)
        checks = self.checks()
        loads = [self._load_state(load, situation) for load in household.all_loads]
        return Snapshot(
            version=VERSION,
            home=store.home,
            home_name=self._settings.home_name or store.home,
            supplier=membership.supplier,
            currency=membership.currency,
            timezone=zone.key,
            now=now,
            interval_s=interval.length_s,
            checks=checks,
            problems=list(self._problems(checks)),
            devices=self._devices(),
            cycles=self._cycles,
            cycle_age_s=self._clock.monotonic() - self._cycled_at,
            clock_skew_s=self._clock.skew_s,
            grid_w=household.meter.power_w,
            import_wh=import_wh,
            export_wh=export_wh,
            has_pv=bool(household.inverters),
            pv_w=_total(each.power_w for each in household.inverters),
            pv_wh=_total(each.total_wh for each in household.inverters),
            price_per_kwh=ahead[0].price_per_kwh if ahead else price,
            contracted_wh=plan.contracted_wh if plan else None,
            away_until=self._overrides.away_until,
            loads=loads,
            warnings=[f"{load.name} {load.warning}" for load in loads if load.warning],
            ahead=ahead,
            today=today,
            month=month,
        )

    def _load_state(self, load: FlexibleLoad, situation: Situation) -> LoadState:
        is_ours, obstacle = (
            load in self._household.loads,
            self._overrides.obstacle(load),
        )
        if not is_ours:
            state, reason = "watched", "the gateway is set to switch nothing"
        elif obstacle:
            state, reason = "off", obstacle
        else:
            state, reason = explain(load, situation)
        short = self._household.shortfall(load, situation.now) if is_ours else None
        return LoadState(
            name=load.name,
            kind=load.kind,
            state=state,
            reason=reason,
            is_running=bool(load.output.commanded_w) and state in (load.activity, "discharging"),
            power_w=load.output.power_w,
            temperature_c=load.gauges.get("temperature_c"),
            soc_pct=load.gauges.get("soc_pct"),
            taken_wh=self._taken_wh[load.name],
            given_wh=self._given_wh[load.name],
            can_boost=load.can_boost and is_ours,
            is_boosted=load.is_boosted,
            obstacle=obstacle,
            boost_label=load.boost_label,
            warning=warn(short, situation.zone) if short else None,
            shortfall_wh=short.wh if short else 0,
            gauges=tuple(load.gauges),
        )

    def _devices(self) -> dict[str, bool]:
        answering: dict[str, bool] = {}
        for part in self._household.wiring.parts:
            name, is_well = part.device.name, part.device.answering or part.is_asleep
            answering[name] = answering.get(name, True) and is_well
        return answering

    def _problems(self, checks: dict[Check, bool]) -> Iterator[str]:
        if not checks["control"]:
            yield "the control of loads has stalled"
        yield from self._household.wiring.problems()
        meter = self._household.meter
        if not (checks["meter"] or meter.device.error or meter.doubt):
            yield "the meter gives no power reading"
        yield from self._household.load_problems()
        if self._store.problem:
            yield self._store.problem
        if not checks["coordinator"]:
            cause = self._uplink.problem or "connecting"
            yield f"no connection to the supplier, so the home follows its own plan ({cause})"
        if abs(skew_s := self._clock.skew_s) > WORTH_TELLING_SKEW_S:
            way = "ahead" if skew_s > 0 else "behind"
            yield f"the gateway's clock is {abs(skew_s):.0f} s {way}, so it goes by the supplier's"
        yield from self.troubles.values()


def _total(values: Iterable[float | None]) -> float | None:
    """A sum with a part missing would look like a counter that was reset."""
    parts = list(values)
    return None if not parts or None in parts else sum(filter(None, parts))
