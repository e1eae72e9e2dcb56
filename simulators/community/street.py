"""A real coordinator and real gateways over simulated houses, on loopback and a virtual clock."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coordinator.service import Coordinator, open_coordinator
from coordinator.settings import CoordinatorSettings
from edge_agent.service import Agent, open_agent
from edge_agent.settings import GatewaySettings
from simulators.clock import VirtualClock
from simulators.community.identities import write_identity
from simulators.devices import Bench, serve_bench, usual_devices
from simulators.physics import House, HouseSpec

# Virtual time stands still while we wait, so a busy machine must not look like a dead device.
_PATIENCE_S = 120


@dataclass(frozen=True)
class HomeSpec:
    """A house, and what its gateway's settings file would say apart from addresses."""

    name: str
    house: HouseSpec
    gateway: Mapping[str, Any] = field(default_factory=dict)
    inverter: Mapping[str, Any] = field(default_factory=dict)
    tank: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Home:
    name: str
    house: House
    devices: Bench
    agent: Agent


@dataclass(frozen=True)
class Community:
    settings: CoordinatorSettings
    coordinator: Coordinator
    homes: Sequence[Home]
    clock: VirtualClock
    period_s: int

    async def step(self) -> None:
        """One control period, and the gate if one falls in it."""
        self.clock.advance_to(self.clock.now() + self.period_s)
        await asyncio.gather(*(home.agent.cycle() for home in self.homes))
        await self.close_gate_if_due()

    async def close_gate_if_due(self) -> None:
        market = self.settings.market
        if (self.clock.now() + market.gate_lead_s) % market.interval_s < self.period_s:
            await self.coordinator.gate.close()


@asynccontextmanager
async def open_community(
    settings: CoordinatorSettings,
    specs: Sequence[HomeSpec],
    *,
    start: float,
    period_s: int,
    folder: Path,
) -> AsyncIterator[Community]:
    """Every gateway is connected on entry. Their stores and identities go in `folder`."""
    clock = VirtualClock(start)
    async with AsyncExitStack() as stack:
        coordinator = await stack.enter_async_context(open_coordinator(settings, clock))
        homes = []
        for spec in specs:
            house = House(spec.house, clock)
            devices = await stack.enter_async_context(serve_bench(house, usual_devices(spec.house)))
            gateway = _gateway_settings(spec, devices, coordinator, period_s, folder)
            agent = await stack.enter_async_context(open_agent(gateway, clock))
            homes.append(Home(spec.name, house, devices, agent))
        async with asyncio.timeout(_PATIENCE_S):
            for home in homes:
                await home.agent.uplink.connected.wait()
        community = Community(settings, coordinator, homes, clock, period_s)
        await community.close_gate_if_due()
        yield community


def _gateway_settings(
    spec: HomeSpec, devices: Bench, coordinator: Coordinator, period_s: int, folder: Path
) -> GatewaySettings:
    reach = {name: {**each.settings, "timeout_s": _PATIENCE_S} for name, each in devices.items()}
    inverter, heater = reach.get("inverter"), reach.get("heater")
    identity = folder / f"{spec.name}.identity.json"
    credentials = coordinator.server.issuer.authority.issue(spec.name)
    return GatewaySettings.model_validate(
        {
            "identity": write_identity(identity, credentials, coordinator.address),
            "store": folder / f"{spec.name}.db",
            "period_s": period_s,
            "meter": reach["meter"],
            "inverters": [{**inverter, **spec.inverter}] if inverter else [],
            "tanks": [{**heater, **spec.tank}] if heater else [],
            **spec.gateway,
        }
    )
