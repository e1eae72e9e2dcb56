"""A real coordinator that sells at a scenario's prices, and is away during its outages."""

import asyncio
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Self

import structlog

from coordinator.service import Coordinator, open_coordinator
from coordinator.settings import CoordinatorSettings, GeneratorSettings
from gridpact.clock import Clock
from gridpact.intervals import Interval
from gridpact.market.contracts import MarketId, Stage
from simulators.hil.scenario import Scenario

_CAPACITY_KW = 1000

log = structlog.get_logger()


class ScriptedMarket:
    def __init__(self, scenario: Scenario, folder: Path, clock: Clock) -> None:
        self.address = f"{scenario.host}:{scenario.coordinator_port}"
        self._scenario = scenario
        self._ledger_path = folder / "ledger.db"
        self._clock = clock
        self._stack = AsyncExitStack()
        self._coordinator: Coordinator | None = None

    async def __aenter__(self) -> Self:
        await self._open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._close()

    @property
    def has_the_home(self) -> bool:
        coordinator = self._coordinator
        return bool(coordinator and self._scenario.home in coordinator.gateways.connected())

    async def invite(self, valid_s: float) -> str:
        issuer = (await self._open()).server.issuer
        return issuer.invite(self._scenario.home, [self.address], valid_s)

    async def play(self, start: int) -> None:
        """Closes every gate up to the scenario's end, and stops and starts for the outages."""
        scenario, market = self._scenario, self._scenario.market
        outages = [(each.at_s, each.at_s + each.for_s) for each in scenario.outages]
        starts = range(0, int(scenario.duration_s + market.gate_lead_s) + 1, market.interval_s)
        gates = {each - market.gate_lead_s: each for each in starts}
        for at_s in sorted({*gates, *(moment for outage in outages for moment in outage)}):
            if at_s > scenario.duration_s:
                break
            await asyncio.sleep(start + at_s - self._clock.now())
            if any(begins <= at_s < ends for begins, ends in outages):
                if self._coordinator:
                    log.info("scripted", at_s=at_s, what="the coordinator stops")
                await self._close()
                continue
            coordinator = await self._open()
            if at_s in gates:
                self._settings.generators[0] = self._generator(gates[at_s])
                await coordinator.gate.close()

    async def contracted_wh(self, start: int) -> dict[int, int]:
        """The home's net purchase in each interval that it traded, by seconds from `start`."""
        ledger, home = (await self._open()).ledger, self._scenario.home

        def net_wh(interval: Interval) -> int:
            return sum(ledger.positions_wh(MarketId(interval, stage))[home] for stage in Stage)

        return {
            record.market.interval.start - start: net_wh(record.market.interval)
            for record in ledger.records(Stage.REAL_TIME, since=start)
            if home in ledger.participants(record.market)
        }

    def _generator(self, at_s: float) -> GeneratorSettings:
        cost = self._scenario.price_per_kwh(at_s)
        return GeneratorSettings(name="generator", capacity_kw=_CAPACITY_KW, linear_cost=cost)

    async def _open(self) -> Coordinator:
        if self._coordinator is None:
            self._settings = CoordinatorSettings(
                listen=self.address,
                ledger=self._ledger_path,
                market=self._scenario.market,
                generators=[self._generator(0)],
            )
            opening = open_coordinator(self._settings, self._clock)
            self._coordinator = await self._stack.enter_async_context(opening)
            self.address = self._coordinator.address
        return self._coordinator

    async def _close(self) -> None:
        self._coordinator = None
        await self._stack.aclose()
