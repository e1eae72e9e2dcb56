"""Steps the street through its faults, and then through a calm in which to catch up."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from pathlib import Path

from gridpact.intervals import Interval
from gridpact.units import HOUR_S
from simulators.chaos import street
from simulators.chaos.checks import audit_in_passing
from simulators.chaos.coordinator_host import CoordinatorHost
from simulators.chaos.faults import Fault, Kind, deal_faults
from simulators.chaos.gateway_host import GatewayHost
from simulators.chaos.link import HomeLink
from simulators.chaos.logs import noting_exceptions
from simulators.chaos.machine import MachineClock
from simulators.chaos.record import HomeRecord, Record, TankState
from simulators.chaos.saboteur import Saboteur
from simulators.chaos.street import GATE_LEAD_S, HOMES, MIDNIGHT, PERIOD_S
from simulators.clock import VirtualClock
from simulators.community.identities import write_identity
from simulators.devices import serve_bench, usual_devices
from simulators.physics import House

# Longer than the coordinator's clock steps, so that all that it dated has truly passed.
CALM_HOURS = 3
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
    quiet: bool = True,
) -> Record:
    """`on_progress` is told the hours that have passed. A `plan` replaces the seed's faults."""
    calm_begins = MIDNIGHT + hours * HOUR_S
    end = calm_begins + CALM_HOURS * HOUR_S
    run = _Run(deal_faults(seed, MIDNIGHT, calm_begins) if plan is None else plan, folder)
    failures: list[str] = []
    with noting_exceptions(failures, quiet=quiet):
        async with AsyncExitStack() as stack:
            await run.build(stack, seed, end)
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
    return Record(folder, intervals, run.records, run.saboteur.struck, failures, run.found)


class _Run:
    def __init__(self, plan: Sequence[tuple[int, Fault]], folder: Path) -> None:
        self._folder = folder
        self.found: list[str] = []
        self.clock = VirtualClock(MIDNIGHT - GATE_LEAD_S)
        self.saboteur = Saboteur(plan, self.clock.now)
        self.records = {home: HomeRecord() for home in HOMES}
        self._houses: dict[str, House] = {}
        self._gateways: dict[str, GatewayHost] = {}

    async def build(self, stack: AsyncExitStack, seed: int, end: int) -> None:
        folder, reached, benches = self._folder, self.saboteur.reach, {}
        self._host = host = CoordinatorHost(
            street.coordinator_settings(folder),
            street.day_ahead_prices(seed, end),
            MachineClock(self.clock),
            reached,
        )
        stack.push_async_callback(host.clear_away)
        await host.start()
        for home in HOMES:
            house = self._houses[home] = House(street.house_spec(home, seed), self.clock)
            serving = serve_bench(house, usual_devices(house.spec))
            benches[home] = await stack.enter_async_context(serving)
            link = await stack.enter_async_context(HomeLink(host.port))
            credentials = host.coordinator.server.issuer.authority.issue(home)
            identity = write_identity(folder / f"{home}.identity.json", credentials, link.address)
            gateway = self._gateways[home] = GatewayHost(
                street.gateway_settings(home, benches[home], identity, folder),
                link,
                MachineClock(self.clock),
                true_now=self.clock.now,
                repeating=host.repeating,
                reached=reached,
            )
            stack.push_async_callback(gateway.clear_away)
        self.saboteur.aim_at(host, self._gateways, benches, folder)

    async def begin(self) -> None:
        await self._recover()
        await self._close_gate()

    async def step(self) -> None:
        """One control period, and the gate if the coordinator's clock puts one in it."""
        self.clock.advance_to(self.clock.now() + PERIOD_S)
        self._note_misdating()
        await asyncio.gather(*(gateway.cycle() for gateway in self._gateways.values()))
        self._note_houses()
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
                elif not saboteur.afflicts(home, Kind.GATEWAY_CRASH, Kind.DAMAGED_STORE):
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

    def _note_houses(self) -> None:
        now = self.clock.now()
        for home, house in self._houses.items():
            totals, tank, record = house.totals(), house.tank, self.records[home]
            is_broken = self.saboteur.afflicts(home, Kind.HEATER_FAULT)
            is_working = self._gateways[home].is_alive and not is_broken
            record.tank.append(TankState(now, tank.temperature_c, tank.heater_w, is_working))
            record.net_wh[now] = totals.import_wh - totals.export_wh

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
