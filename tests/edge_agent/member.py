"""A real gateway with a tank and a car, trading with a real coordinator on a virtual clock."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager

from coordinator.service import open_coordinator
from coordinator.settings import CoordinatorSettings
from edge_agent.service import open_agent
from edge_agent.settings import GatewaySettings
from simulators.clock import VirtualClock
from simulators.community.identities import write_identity
from simulators.devices import serve_bench
from simulators.physics import CarSpec, House, HouseSpec, TankSpec, Visit
from tests.edge_agent.bench import MIDNIGHT, devices_for

GATE_LEAD_S = 300
MODELS = {"meter": "eastron-sdm630", "heater": "mypv-ac-thor", "charger": "alfen-eve"}
# With the fee, every kWh costs 0.06.
MARKET = {
    "listen": "127.0.0.1:0",
    "market": {"forward_intervals": 3, "answer_timeout_s": 120},
    "supplier": {"fee_per_kwh": 0.01},
    "generators": [{"name": "hydro", "capacity_kw": 50, "linear_cost": 0.05}],
}


class Member:
    def __init__(self, house, clock, coordinator, settings):
        self.house, self.clock, self.coordinator = house, clock, coordinator
        self.settings = settings
        self.running = AsyncExitStack()

    async def restart(self, after_s=0):
        await self.running.aclose()
        self.clock.advance_to(self.clock.now() + after_s)
        self.agent = await self.running.enter_async_context(open_agent(self.settings, self.clock))
        await asyncio.wait_for(self.agent.uplink.connected.wait(), 60)

    async def live(self, cycles=1, *, gates=False):
        for _ in range(cycles):
            if gates and (self.clock.now() + GATE_LEAD_S) % 3600 == 0:
                await self.coordinator.gate.close()
                await self.coordinator.settlement.idle()
            self.clock.advance_to(self.clock.now() + self.settings.period_s)
            await self.agent.cycle()

    def load(self, name):
        return next(each for each in self.agent.monitor.snapshot().loads if each.name == name)


@asynccontextmanager
async def member(folder, *, start_c=60, has_car=False, tank=None, market=None, **more):
    """The house draws 600 W. It starts five minutes before midnight in UTC."""
    clock = VirtualClock(MIDNIGHT - GATE_LEAD_S)
    visits = (Visit(MIDNIGHT - GATE_LEAD_S + 1, MIDNIGHT + 86_400, 50_000),) if has_car else ()
    spec = HouseSpec(
        (600,) * 1440,
        tank=TankSpec(heater_w=3000, start_c=start_c),
        cars=(CarSpec(phases=1, visits=visits),),
    )
    house = House(spec, clock)
    supplier = MARKET | {"ledger": folder / "ledger.db"} | (market or {})
    async with (
        open_coordinator(CoordinatorSettings.model_validate(supplier), clock) as coordinator,
        serve_bench(house, devices_for(MODELS, 300)) as devices,
    ):
        reach = {name: each.settings | {"timeout_s": 30} for name, each in devices.items()}
        credentials = coordinator.server.issuer.authority.issue("elm-4")
        heating = {"name": "tank", "volume_l": 200, "heater_kw": 3, "daily_use_kwh": 0}
        settings = {
            "identity": write_identity(folder / "identity.json", credentials, coordinator.address),
            "store": folder / "gateway.db",
            "period_s": 300,
            "meter": reach["meter"],
            "tanks": [reach["heater"] | heating | (tank or {})],
            "cars": [reach["charger"] | {"name": "car", "need_kwh": 6}],
            "page": {"listen": "127.0.0.1:0"},
        }
        home = Member(house, clock, coordinator, GatewaySettings.model_validate(settings | more))
        home.devices = devices
        try:
            await home.restart()
            yield home
        finally:
            await home.running.aclose()


async def eventually(condition):
    async with asyncio.timeout(30):
        while not (result := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    return result
