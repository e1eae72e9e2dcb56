"""A real gateway over a simulated house."""

from contextlib import asynccontextmanager
from datetime import UTC, datetime

from edge_agent.home.household import Household
from edge_agent.settings import GatewaySettings
from gridpact.intervals import Interval
from simulators.clock import VirtualClock
from simulators.devices import DeviceSpec, serve_bench
from simulators.physics import House, HouseSpec, TankSpec

MIDNIGHT = int(datetime(2024, 6, 1, tzinfo=UTC).timestamp())
FIRST_HOUR = Interval(MIDNIGHT, 3600)


TANK = {"volume_l": 200, "heater_kw": 1}
ON_RELAY = {"allow_without_timer": True}
PERIOD_S = 30


class Home:
    """A real household over simulated devices, steered by whatever plan the test gives it."""

    def __init__(self, house, devices, clock, settings):
        self.house, self.devices, self.clock, self.settings = house, devices, clock, settings
        self.household = Household(settings, clock)
        self.trace = []
        """The house's powers just after each cycle."""

    async def run(self, seconds, plan=None):
        for _ in range(round(seconds / self.settings.period_s)):
            now = (await self.household.observe(3600)).now
            await self.household.steer(Interval.containing(now, 3600), plan, now)
            self.trace.append(self.house.powers())
            self.clock.advance_to(now + self.settings.period_s)

    def crash_and_restart(self):
        memories = {load.name: load.memory for load in self.household.loads}
        self.household.wiring.close()
        self.household = Household(self.settings, self.clock, memories=memories)


def devices_for(models, period_s):
    """An Alfen's installer sets its validity time to outlast the control period."""
    options = {"alfen-eve": {"validity_s": max(60, 2 * period_s)}}
    return [
        DeviceSpec(name, **each)
        if isinstance(each, dict)
        else DeviceSpec(name, each, options=options.get(each, {}))
        for name, each in models.items()
    ]


@asynccontextmanager
async def wired(house_spec, models, loads, **more):
    """`models` names each device but the meter; `loads(devices)` gives the gateway's tables."""
    clock = VirtualClock(MIDNIGHT)
    house = House(house_spec, clock)
    specs = devices_for({"meter": "eastron-sdm630"} | models, more.get("period_s", PERIOD_S))
    async with serve_bench(house, specs) as devices:
        reach = {name: each.settings | {"timeout_s": 30} for name, each in devices.items()}
        settings = GatewaySettings.model_validate(
            {"home": "home", "coordinator": "127.0.0.1:1", "period_s": PERIOD_S}
            | {"meter": reach["meter"], **loads(reach), **more}
        )
        bench = Home(house, devices, clock, settings)
        try:
            yield bench
        finally:
            await bench.household.release()


def home(*, load_w=(300,) * 1440, tank=None, gateway=None, **physics):
    """A house with a 1 kW tank on a modulating heater."""
    return wired(
        HouseSpec(load_w, tank=TankSpec(**physics)),
        {"heater": "mypv-ac-thor"},
        lambda reach: {"tanks": [reach["heater"] | TANK | (tank or {})]},
        **(gateway or {}),
    )
