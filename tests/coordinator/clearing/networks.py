"""Seeded random markets, and a way to run a negotiation on one in memory."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from random import Random

from coordinator.clearing.network import Link, Network
from gridpact.market.choice import choose
from gridpact.market.preferences import (
    Flexible,
    ForwardProsumer,
    ForwardSupplier,
    ForwardTrader,
    Grid,
    RealTimeGenerator,
    RealTimeProsumer,
    RealTimeSupplier,
)
from gridpact.market.terms import Terms

DEFAULT_TERMS = Terms.of(trade_kwh=0.1, tick_per_kwh=0.0001, floor_per_kwh=-0.5, cap_per_kwh=2)
COARSE_TERMS = Terms.of(trade_kwh=0.1, tick_per_kwh=0.01, floor_per_kwh=-0.5, cap_per_kwh=2)
# Some agents' values lie beyond this floor and this cap.
TIGHT_TERMS = Terms.of(trade_kwh=0.1, tick_per_kwh=0.01, floor_per_kwh=-0.03, cap_per_kwh=0.12)


@dataclass(frozen=True)
class Market:
    terms: Terms
    agents: dict
    links: tuple

    @cached_property
    def all_hosted(self):
        return Network.of(self.terms, self.agents, self.links)

    @cached_property
    def network(self):
        """Households whose only partner is a supplier are asked. Everyone else is hosted."""
        partners = defaultdict(set)
        for seller, buyer, _ in self.links:
            partners[seller].add(buyer)
            partners[buyer].add(seller)
        hosted = {
            name: agent
            for name, agent in self.agents.items()
            if not isinstance(agent, RealTimeProsumer | ForwardProsumer)
            or len(partners[name]) != 1
            or not partners[name] <= self.all_hosted.supplier_fees.keys()
        }
        return Network.of(self.terms, hosted, self.links)

    def without(self, names):
        agents = {name: agent for name, agent in self.agents.items() if name not in names}
        links = tuple(link for link in self.links if {link.seller, link.buyer} <= agents.keys())
        return Market(self.terms, agents, links)

    def answers(self, negotiation):
        return {
            name: [choose(self.all_hosted.valuations[name], menu) for menu in menus]
            for name, menus in negotiation.menus().items()
        }

    def negotiate(self, negotiation):
        while answers := self.answers(negotiation):
            negotiation.hear(answers)
        return negotiation.outcome()


def random_market(seed, *, size=4, terms=None, suppliers=None):
    """`size` scales both the number of agents and the trades on a link. At 1 it is tiny."""
    rng = Random(seed)
    terms = terms or rng.choice([DEFAULT_TERMS, DEFAULT_TERMS, COARSE_TERMS, TIGHT_TERMS])
    draw = _AgentDraw(rng, terms, size)
    hubs = [f"s{i}" for i in range(suppliers or rng.randint(1, min(size + 1, 3)))]
    homes = [f"h{i}" for i in range(rng.randint(size, 2 * size))]
    agents = {name: draw.supplier() for name in hubs}
    agents |= {f"g{i}": draw.generator() for i in range(rng.randint(0, min(size, 3)))}
    if rng.random() < 0.5:
        agents["grid"] = draw.grid()

    density = rng.choice([0.5, 0.8, 1])
    links = [
        Link(*pair, rng.randint(1, rng.choice([size, 8 * size])))
        for pair in permutations(agents, 2)
        if rng.random() < density
    ]
    agents |= {name: draw.prosumer() for name in homes}
    meshing = rng.choice([0, 0.3])
    for home in homes:
        partners = [rng.choice(hubs)]
        if rng.random() < meshing:
            partners.append(rng.choice([name for name in agents if name != home]))
        for partner in partners:
            for pair in ((partner, home), (home, partner)):
                if rng.random() < 0.95:
                    links.append(Link(*pair, rng.choice([size, 3 * size, 3 * size])))
    return Market(terms, agents, tuple(links))


class _AgentDraw:
    """Agents of one stage. In some markets they share a few round prices, so that ties abound."""

    def __init__(self, rng, terms, size):
        self._rng, self._terms, self._size = rng, terms, size
        self._forward = rng.random() < 0.35
        self._tied = rng.random() < 0.4
        self._sunny = rng.random() < 0.25

    def supplier(self):
        fee = self._rng.choice([0, 0.01, self._price(0, 0.03)])
        if self._forward:
            return ForwardSupplier(fee_per_kwh=fee, **self._position())
        return RealTimeSupplier(fee_per_kwh=fee, spill_kwh=self._maybe(0, 1), held_kwh=self._held())

    def generator(self):
        if self._forward:
            return ForwardTrader(**self._position())
        return RealTimeGenerator(
            linear_cost=self._price(0.02, 0.15),
            quadratic_cost=0 if self._tied else self._rng.uniform(0, 0.05),
            capacity_kwh=self._kwh(0, 6),
            held_kwh=self._maybe(-2, 0),
        )

    def grid(self):
        export_price, import_price = sorted(self._price(-0.15, 0.2) for _ in range(2))
        return Grid(
            import_price=import_price,
            export_price=export_price,
            import_limit_kwh=self._kwh(0, 6),
            export_limit_kwh=self._kwh(0, 6),
            held_kwh=0 if self._forward else self._held(),
        )

    def prosumer(self):
        rng = self._rng
        if self._forward:
            return ForwardProsumer(
                risk_premium=0 if self._tied else rng.uniform(0, 0.008),
                risk_exponent=rng.choice([1, 1.2, 2]),
                risk_unit_kwh=self._terms.energy_kwh(rng.choice([1, 1, 10])),
                **self._position(),
            )
        uses = [Flexible(self._kwh(0, 1), self._price(0, 0.2)) for _ in range(rng.randint(0, 3))]
        return RealTimeProsumer(
            net_demand_kwh=self._kwh(-3, 0) if self._sunny else self._kwh(-1, 1),
            flexible=tuple(uses),
            spill_kwh=self._maybe(0, 2),
            held_kwh=self._held(),
        )

    def _position(self):
        limits = {"least_kwh": self._maybe(-3, 0), "most_kwh": self._maybe(0, 3)}
        return {"expected_price": self._price(0, 0.15)} | self._rng.choice([limits, {}])

    def _price(self, low, high):
        price = self._rng.uniform(low, high)
        return round(price * 20) / 20 if self._tied else price

    def _kwh(self, low, high):
        return self._terms.energy_kwh(self._rng.randint(low * self._size, high * self._size))

    def _maybe(self, low, high):
        return self._rng.choice([0, self._kwh(low, high)])

    def _held(self):
        return self._maybe(-1, 1)
