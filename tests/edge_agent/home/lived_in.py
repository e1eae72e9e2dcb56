"""A whole gateway with no coordinator, over a simulated house and Modbus sockets."""

from contextlib import asynccontextmanager, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from edge_agent.planning.prospects import Prospects
from edge_agent.service import Agent
from edge_agent.store import Store
from simulators.physics import CarSpec, HouseSpec, Visit
from tests.edge_agent.bench import FIRST_HOUR, MIDNIGHT, wired

HOUR = 3600
FLAT = (300,) * 1440


class LivedIn:
    def __init__(self, bench, store):
        self.bench, self.house, self.devices = bench, bench.house, bench.devices
        self.agent = Agent(bench.settings, store, bench.clock)
        bench.household = self.agent.household
        self.seen = []
        """A snapshot after each cycle."""

    def prices(self, *hourly):
        """The last lasts for two days."""
        prices = (*hourly, *hourly[-1:] * (48 - len(hourly)))
        self.agent.household.planner.prospects = Prospects(FIRST_HOUR, prices, 0)

    async def run(self, seconds, plan=None):
        clock, period_s = self.bench.clock, self.bench.settings.period_s
        self.agent.trader.plan = lambda _: plan
        for _ in range(round(seconds / period_s)):
            await self.agent.cycle()
            await self.agent.household.wiring.settle()
            self.bench.trace.append(self.house.powers())
            self.seen.append(self.agent.monitor.snapshot())
            clock.advance_to(clock.now() + period_s)

    def load(self, name):
        return next(each for each in self.seen[-1].loads if each.name == name)

    @property
    def problems(self):
        return "\n".join(of_devices(self.seen[-1]))

    @property
    def warnings(self):
        return "\n".join(self.seen[-1].warnings)


def of_devices(snapshot):
    return [each for each in snapshot.problems if "no connection to the supplier" not in each]


@asynccontextmanager
async def lived_in(house_spec, models, loads, **more):
    async with wired(house_spec, models, loads, **more) as bench:
        with TemporaryDirectory() as folder, closing(Store(Path(folder) / "db", "home")) as store:
            yield LivedIn(bench, store)


def with_car(
    *, need_kwh, ready_by, room_kwh=60, sleeps_h=0, car=None, told=None, house=None, **more
):
    """An 11 kW charger, with a car that comes at midnight and stays for two days."""
    visit = Visit(MIDNIGHT, MIDNIGHT + 48 * HOUR, 1000 * room_kwh, sleeps_h * HOUR)
    keys = {"need_kwh": need_kwh, "ready_by": [ready_by], "phases": 3} | (told or {})
    return lived_in(
        HouseSpec(
            **{"load_w": FLAT, "cars": (CarSpec(**{"visits": (visit,)} | (car or {})),)}
            | (house or {})
        ),
        {"charger": "alfen-eve"} | more.pop("models", {}),
        lambda reach: {"cars": [reach["charger"] | keys]},
        **{"period_s": 25} | more,
    )
