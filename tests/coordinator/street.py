"""A coordinator with the generators of Table I, and ways for its scripted gateways to misbehave."""

from contextlib import AsyncExitStack
from dataclasses import replace

import pytest

from coordinator.service import open_coordinator
from coordinator.settings import CoordinatorSettings
from gridpact.intervals import Interval
from gridpact.market.contracts import MarketId, Stage
from gridpact.market.rungs import RungChoices
from simulators.clock import VirtualClock
from tests.coordinator.scripted import ScriptedGateway

FIRST = Interval(1_800_000_000, 3600)
FORWARD, REAL_TIME = (MarketId(FIRST, stage) for stage in Stage)
GENERATORS = [
    {"name": "g1", "capacity_kw": 10, "linear_cost": 0.038, "quadratic_cost": 0.015},
    {"name": "g2", "capacity_kw": 15, "linear_cost": 0.047, "quadratic_cost": 0.008},
]


class Street:
    def __init__(self, folder):
        self.path = folder / "ledger.db"
        self.clock = VirtualClock(FIRST.start - 300)
        self.ledger_keys = {}
        self.gateways = []
        self._running = AsyncExitStack()

    def settings(self, listen="127.0.0.1:0", **market):
        market = {"forward_intervals": 1} | market
        place = {"ledger": self.path, "authority": self.path.with_name("authority.pem")}
        return CoordinatorSettings(
            listen=listen, market=market, generators=GENERATORS, **place | self.ledger_keys
        )

    async def start(self, **market):
        opening = open_coordinator(self.settings(**market), self.clock)
        self.coordinator = await self._running.enter_async_context(opening)
        self.ledger, self.gate = self.coordinator.ledger, self.coordinator.gate

    async def stop(self):
        await self._running.aclose()

    async def join(self, *args, ledger_id="", cursor=0, **script):
        self.gateways.append(gateway := ScriptedGateway(*args, **script))
        credentials = self.coordinator.server.issuer.authority.issue(gateway.home)
        await gateway.connect(self.coordinator.address, credentials, ledger_id, cursor)
        return gateway

    async def close_gate(self, hour=0):
        self.clock.advance_to(FIRST.shifted(hour).start - 300)
        await self.gate.close()
        return self.ledger.records(Stage.REAL_TIME, since=0)[-1]

    def deals(self, market):
        contracts = self.ledger.contracts(market)
        return {(c.seller, c.buyer, c.energy_wh, c.price_nano_per_wh) for c in contracts}


@pytest.fixture
async def street(tmp_path):
    street = Street(tmp_path)
    yield street
    await street.stop()
    for gateway in street.gateways:
        await gateway.close()


def silent(gateway, quotes, answers):
    return None


def vanishing(gateway, quotes, answers):
    gateway.call.cancel()


def always_answering(choice_for):
    def meddle(gateway, quotes, answers):
        rows = (tuple(map(choice_for, range(len(quote.menus)))) for quote in quotes.quotes)
        return replace(answers, choices=tuple(rows))

    return meddle


def at_the_rungs(bought, sold):
    """Answers in the ladder's own form."""
    return lambda _, __, answers: replace(answers, choices=(RungChoices(bought, sold),))


def in_real_time(meddle):
    def later(gateway, quotes, answers):
        forward = quotes.quotes[0].market.stage is Stage.FORWARD
        return answers if forward else meddle(gateway, quotes, answers)

    return later
