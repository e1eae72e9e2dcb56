"""A real gateway over a simulated house, and servers of literal registers."""

import json
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

from edge_agent.control import Plan
from edge_agent.household import Household
from edge_agent.settings import GatewaySettings
from gridpact.intervals import Interval
from simulators.clock import VirtualClock
from simulators.devices import serve_house
from simulators.devices.device import Refusal, RefusedError
from simulators.physics import House, HouseSpec, TankSpec

MIDNIGHT = int(datetime(2024, 6, 1, tzinfo=UTC).timestamp())
FIRST_HOUR = Interval(MIDNIGHT, 3600)


class Registers:
    """Serves exactly these words, and refuses any other address."""

    addresses = range(0x10000)

    def __init__(self, **tables):
        self.tables = {
            name: {int(address): word for address, word in words.items()}
            for name, words in tables.items()
        }
        self.reads = []

    def read(self, table, address, count):
        self.reads.append((address, count))
        try:
            return [self.tables[table.value][each] for each in range(address, address + count)]
        except KeyError:
            raise RefusedError(Refusal.ILLEGAL_ADDRESS) from None

    def write(self, address, words):
        self.tables["holding"].update(enumerate(words, address))


def capture(reference, name):
    dump = json.loads((reference / "captures" / f"{name}.json").read_text())
    return Registers(**dump["registers"]), dump["expected"]


def gateway_settings(served, *, tank=None, **more):
    heater = {"url": served.heater_url, "profile": "mypv-ac-thor", "volume_l": 200, "heater_kw": 1}
    return GatewaySettings.model_validate(
        {
            "home": "home",
            "coordinator": "127.0.0.1:1",
            "period_s": 30,
            "meter": {"url": served.meter_url, "profile": "eastron-sdm630", "timeout_s": 30},
            "tanks": [{**heater, "timeout_s": 30, **(tank or {})}],
            **more,
        }
    )


@asynccontextmanager
async def home(*, load_w=(300,) * 1440, tank=None, **physics):
    """A household that is steered by whatever plan the test gives it."""
    clock = VirtualClock(MIDNIGHT)
    house = House(HouseSpec(load_w, tank=TankSpec(**physics)), clock)
    async with serve_house(house) as served:
        household = Household(gateway_settings(served, tank=tank), clock)

        async def run(seconds, plan: Plan | None = None):
            for _ in range(seconds // 30):
                now, _ = await household.observe(3600)
                await household.steer(Interval.containing(now, 3600), plan, now)
                clock.advance_to(now + 30)

        try:
            yield SimpleNamespace(
                house=house, household=household, clock=clock, run=run, served=served
            )
        finally:
            await household.release()
