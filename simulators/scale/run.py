"""One run: connect, warm up, time some gates, restart if asked, then time bare gRPC."""

import asyncio
import gc
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from coordinator.identity.authority import Authority
from coordinator.ledger import Ledger
from coordinator.ledger.segments import segment_records
from gridpact.market.contracts import MarketId, Stage
from gridpact.wire.channel import Credentials
from simulators.scale.area import FIRST, area_settings
from simulators.scale.bare import BareCost, open_bare
from simulators.scale.child import Child
from simulators.scale.fleet import Fleet
from simulators.scale.gateway import Tally
from simulators.scale.homes import MadeUpHome
from simulators.scale.host import GateCost, serve_coordinator

_PATIENCE_S = 600
_ANY_PORT = "127.0.0.1:0"


class StuckError(Exception):
    pass


class TimedGate(NamedTuple):
    negotiation_s: float
    exchanges: int
    """On each stream: half of its messages, rounded down."""
    rounds: list[int]
    cost: GateCost
    cpu_s: float
    """Of both processes."""
    full_segments: int


@dataclass
class Measured:
    connect_s: float = 0
    reconnect_s: float | None = None
    gates: list[TimedGate] = field(default_factory=list)
    bare: list[BareCost] = field(default_factory=list)
    """For each gate but the first, which opens the whole horizon."""
    after_restart: TimedGate | None = None
    missing_awards: int = 0
    disputed_awards: int = 0


class ScaleRun:
    def __init__(
        self,
        gateways: int,
        horizon: int,
        folder: Path,
        say: Callable[[str], None],
        feeders: int = 0,
    ) -> None:
        self._homes = [MadeUpHome(number) for number in range(gateways)]
        self._horizon = horizon
        self._feeders = feeders
        self._folder = folder
        self._say = say
        self._settings = area_settings(folder, gateways, horizon, _ANY_PORT)
        self._coming = FIRST.shifted(-1)
        self._markets_held = 0
        self._measured = Measured()

    async def measure(self, gates: int, *, restart: bool) -> Measured:
        authority = Authority.create(self._settings.authority_path)
        identities = [authority.issue(home.name) for home in self._homes]
        await self._trade(identities, gates, restart)
        self._say("timing bare gRPC")
        gc.collect()
        async with open_bare(self._settings.authority_path, identities) as bare:
            for gate in self._measured.gates[1:]:
                started = time.process_time()
                elapsed_s, server_cpu_s = await bare.ask(gate.exchanges)
                cpu_s = server_cpu_s + time.process_time() - started
                self._measured.bare.append(BareCost(elapsed_s, cpu_s))
        return self._measured

    async def _trade(self, identities: Sequence[Credentials], gates: int, restart: bool) -> None:
        measured = self._measured
        async with AsyncExitStack() as stack:
            coordinator = self._start_coordinator(_ANY_PORT, stack)
            address = await coordinator.hear()
            fleet = Fleet(self._homes, identities, address, self._folder)
            stack.push_async_callback(fleet.close)
            async with self._connecting(fleet) as elapsed_s:
                await fleet.connect()
            measured.connect_s = elapsed_s()
            for _ in range(1 + gates):
                measured.gates.append(await self._close_gate(coordinator, fleet))
            if restart:
                async with self._connecting(fleet) as elapsed_s:
                    coordinator.kill()
                    coordinator = self._start_coordinator(address, stack)
                    await asyncio.gather(fleet.until_greeted_again(), coordinator.hear())
                measured.reconnect_s = elapsed_s()
                measured.after_restart = await self._close_gate(coordinator, fleet)
            measured.missing_awards = sum(
                abs(self._markets_held - gateway.award_count) for gateway in fleet.gateways
            )

    def _start_coordinator(self, listen: str, stack: AsyncExitStack) -> Child:
        area = (self._folder, len(self._homes), self._horizon)
        child = Child(serve_coordinator, *area, listen, self._feeders, self._gate_time())
        stack.callback(child.kill)
        return child

    @asynccontextmanager
    async def _connecting(self, fleet: Fleet) -> AsyncIterator[Callable[[], float]]:
        started = time.monotonic()
        try:
            async with asyncio.timeout(_PATIENCE_S):
                yield lambda: time.monotonic() - started
        except TimeoutError:
            cause = f"only {fleet.connected} gateways had connected after {_PATIENCE_S} s"
            raise StuckError(cause) from None
        self._say(f"{fleet.connected} gateways connected in {time.monotonic() - started:.1f} s")

    def _gate_time(self) -> float:
        return self._coming.start - self._settings.market.gate_lead_s

    async def _close_gate(self, coordinator: Child, fleet: Fleet) -> TimedGate:
        coming = self._coming = self._coming.shifted(1)
        horizon = [coming.shifted(ahead) for ahead in range(self._horizon)]
        forward = horizon if coming == FIRST else horizon[-1:]
        for gateway in fleet.gateways:
            gateway.prepare(coming, forward)
            await asyncio.sleep(0)  # The last gate's settlements are still coming in.
        gc.collect()
        tally = fleet.watch.tally = Tally(len(self._homes))
        started = time.process_time()
        cost = await coordinator.ask(self._gate_time())
        cpu_s = cost.cpu_s + tally.cpu_clock_s - started
        self._measured.disputed_awards += sum(each.count_disputes() for each in fleet.gateways)
        markets = {MarketId(each, Stage.FORWARD) for each in forward}
        markets.add(MarketId(coming, Stage.REAL_TIME))
        self._markets_held += len(markets)
        with closing(Ledger(self._settings.ledger, self._settings.market.currency)) as ledger:
            records = [
                each for stage in Stage for each in ledger.records(stage, since=coming.start)
            ]
            with ledger.snapshot() as connection:
                segments = segment_records(connection, coming.start).values()
        full = sum(each.premium_nano_per_wh != 0 for each in segments)
        rounds = [record.rounds for record in records if record.market in markets]
        self._say(f"gate of {coming}: {tally.negotiation_s:.2f} s, rounds {rounds}")
        exchanges = tally.messages // (2 * len(self._homes))
        return TimedGate(tally.negotiation_s, exchanges, rounds, cost, cpu_s, full)
