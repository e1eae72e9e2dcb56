"""Steps the street through its faults, and then through a calm in which to catch up."""

import asyncio
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import AsyncExitStack
from pathlib import Path

from coordinator.grid.sources import PriceSource
from gridpact.intervals import Interval
from gridpact.units import HOUR_S
from simulators.chaos import street
from simulators.chaos.checks import audit_in_passing
from simulators.chaos.coordinator_host import CoordinatorHost
from simulators.chaos.device_faults import deal_device_faults
from simulators.chaos.faults import Fault, Kind, deal_faults
from simulators.chaos.gateway_host import GatewayHost
from simulators.chaos.homes import Home, build_home, gateway_settings
from simulators.chaos.link import HomeLink
from simulators.chaos.logs import noting_exceptions
from simulators.chaos.lost_records import LatePrices, deal_losses
from simulators.chaos.machine import MachineClock
from simulators.chaos.record import HomeRecord, Record
from simulators.chaos.saboteur import Saboteur
from simulators.chaos.street import GATE_LEAD_S, HOMES, MIDNIGHT, PERIOD_S, TICK_S
from simulators.chaos.watch import Watch
from simulators.clock import VirtualClock
from simulators.community.identities import write_identity
from simulators.devices import serve_bench
from simulators.physics import House

# Longer than the coordinator's clock steps, so that all that it dated has truly passed.
CALM_HOURS = 3
_KEEPING_IT_DOWN = (Kind.GATEWAY_CRASH, Kind.DAMAGED_STORE, Kind.LOST_CARD)
_GLANCE_S = 0.003
_AUDIT_PERIOD_S = 3 * HOUR_S


class _StuckError(Exception):
    pass


async def run_chaos(
    seed: int,
    hours: int,
    folder: Path,
    on_progress: Callable[[float], None] = lambda _: None,
    *,
    plan: Sequence[tuple[int, Fault]] | None = None,
    fused: Collection[str] = (),
    meter_ports: bool = False,
    quiet: bool = True,
) -> Record:
    """`on_progress` is told the hours that have passed. A `plan` replaces the seed's faults.

    The homes in `fused` have a car and a main fuse. They cycle at every tick, which is most of the
    cost of a run. With `meter_ports`, they are metered through P1 and SML.
    """
    calm_begins = MIDNIGHT + hours * HOUR_S
    end = calm_begins + CALM_HOURS * HOUR_S
    homes = [
        build_home(name, seed, end, is_fused=name in fused, on_a_port=meter_ports) for name in HOMES
    ]
    plan = plan_faults(seed, homes, calm_begins) if plan is None else plan
    run, prices = _Run(homes, plan, folder), street.day_ahead_prices(seed, end)
    failures: list[str] = []
    with noting_exceptions(failures, quiet=quiet):
        async with AsyncExitStack() as stack:
            await run.build(stack, LatePrices(prices, plan, run.clock.now, calm_begins))
            try:
                await run.begin()
                while (now := run.clock.now()) < end:
                    if now >= calm_begins:
                        run.saboteur.relent()
                    await run.step()
                    on_progress((run.clock.now() - MIDNIGHT) / HOUR_S)
                await run.finish()
            except _StuckError as error:
                failures.append(str(error))
    intervals = [Interval(start, HOUR_S) for start in range(MIDNIGHT, end, HOUR_S)]
    spot = {price.start: price.per_kwh for price in prices}
    return Record(folder, intervals, run.records, run.saboteur.struck, failures, run.found, spot)


def plan_faults(seed: int, homes: Sequence[Home], end: int) -> list[tuple[int, Fault]]:
    plan = [*deal_faults(seed, MIDNIGHT, end), *deal_losses(seed, MIDNIGHT, end)]
    for home in homes:
        plan += deal_device_faults(seed, home, MIDNIGHT, end)
    return sorted(plan, key=lambda each: each[0])


class _Run:
    def __init__(
        self, homes: Sequence[Home], plan: Sequence[tuple[int, Fault]], folder: Path
    ) -> None:
        self._folder = folder
        self.found: list[str] = []
        self.clock = VirtualClock(MIDNIGHT - GATE_LEAD_S)
        self.saboteur = Saboteur(plan, self.clock.now)
        self.records: dict[str, HomeRecord] = {}
        self._homes = homes
        self._watches: list[Watch] = []
        self._gateways: dict[str, GatewayHost] = {}

    async def build(self, stack: AsyncExitStack, prices: PriceSource) -> None:
        folder, reached, benches = self._folder, self.saboteur.reach, {}
        self._host = host = CoordinatorHost(
            street.coordinator_settings(folder),
            prices,
            MachineClock(self.clock),
            reached,
        )
        stack.push_async_callback(host.clear_away)
        await host.start()
        for each in self._homes:
            home, house = each.name, House(each.house, self.clock)
            benches[home] = await stack.enter_async_context(serve_bench(house, each.devices))
            link = await stack.enter_async_context(HomeLink(host.port))
            credentials = host.coordinator.server.issuer.authority.issue(home)
            identity = write_identity(folder / f"{home}.identity.json", credentials, link.address)
            gateway = self._gateways[home] = GatewayHost(
                gateway_settings(each, benches[home], identity, folder),
                link,
                MachineClock(self.clock),
                true_now=self.clock.now,
                repeating=host.repeating,
                reached=reached,
                direct_to=benches[home] if each.house.fuse_a else None,
            )
            stack.push_async_callback(gateway.clear_away)
            self._watches.append(Watch(each, house, benches[home], gateway))
            self.records[home] = self._watches[-1].record
        self.saboteur.aim_at(host, self._gateways, benches, folder)

    async def begin(self) -> None:
        await self._recover()
        await self._close_gate()

    async def step(self) -> None:
        """One period, and the gate if the coordinator's clock puts one in it."""
        for passed_s in range(TICK_S, PERIOD_S + 1, TICK_S):
            self.saboteur.end_what_is_over(devices_only=True)
            self.saboteur.strike_what_is_due(devices_only=True)
            for watch in self._watches:
                watch.before_tick()
            self.clock.advance_to(self.clock.now() + TICK_S)
            if passed_s == PERIOD_S:
                self._note_misdating()
            due = (home.name for home in self._homes if passed_s % home.period_s == 0)
            await asyncio.gather(*(self._gateways[name].cycle() for name in due))
        for watch in self._watches:
            watch.after_period()
        self.saboteur.strike_what_is_due()
        await self._recover()
        if (self._host.clock.now() + GATE_LEAD_S) % HOUR_S < PERIOD_S:
            await self._close_gate()
        self._note_misdating()
        if self.clock.now() % _AUDIT_PERIOD_S == 0:
            self._audit()

    async def finish(self) -> None:
        """The next gate takes the last readings. They are settled after it, or else here."""
        for _ in range(HOUR_S // PERIOD_S - 1):
            await self.step()
        self._host.coordinator.settlement.settle_soon()
        await self._come_to_rest()

    async def _close_gate(self) -> None:
        """A coordinator that is back before the interval starts closes the gate again."""
        while self._host.is_alive:
            closing = self._host.coordinator
            await self._host.close_gate()
            await self._come_to_rest()
            await self._recover()
            if self._host.coordinator is closing:
                return

    async def _recover(self) -> None:
        """Ends the faults that are over, and lets each gateway try once more to connect."""
        host, saboteur, seen = self._host, self.saboteur, None
        # A catch-up has moments of its own, at which more can strike.
        while seen != len(saboteur.struck):
            seen = len(saboteur.struck)
            for gateway in self._gateways.values():
                if not gateway.is_alive:
                    await gateway.clear_away()
            saboteur.end_what_is_over()
            if not host.is_alive:
                await host.clear_away()
            await self._come_to_rest()
            if not (host.is_alive or saboteur.afflicts(None, Kind.COORDINATOR_CRASH)):
                await host.start()
            for home, gateway in self._gateways.items():
                if gateway.is_alive:
                    gateway.end_back_off()
                elif not saboteur.afflicts(home, *_KEEPING_IT_DOWN):
                    await gateway.clear_away()
                    await gateway.start()
            await self._come_to_rest()

    async def _come_to_rest(self) -> None:
        """Virtual time must not pass while a message is on its way: it may carry the time."""
        await self._host.coordinator.settlement.idle()
        gives_up = time.monotonic() + street.PATIENCE_S
        while restless := [
            home
            for home, gateway in self._gateways.items()
            if not gateway.is_at_rest(self._host.outboxes.get(home))
        ]:
            if time.monotonic() > gives_up:
                running = Interval.containing(self.clock.now(), HOUR_S)
                raise _StuckError(f"the stream of {', '.join(restless)} hung in {running}")
            await asyncio.sleep(_GLANCE_S)

    def _audit(self) -> None:
        caught_up = {
            home: self.records[home]
            for home, gateway in self._gateways.items()
            if gateway.is_connected and not gateway.link.is_stalled
        }
        latest = Interval.containing(self.clock.now(), HOUR_S)
        self.found += audit_in_passing(Record(self._folder, [latest], caught_up, (), ()))

    def _note_misdating(self) -> None:
        now = self.clock.now()
        for home, gateway in self._gateways.items():
            if error_s := gateway.misled_by_s:
                since = int(gateway.undated_since or now)
                self.records[home].misdated |= {
                    Interval.containing(moment + shift_s, HOUR_S)
                    for moment in range(since - PERIOD_S, int(now) + 2 * PERIOD_S, PERIOD_S)
                    for shift_s in (0, error_s)
                }
