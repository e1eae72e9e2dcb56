import subprocess
import sys
from collections import Counter
from functools import cache
from itertools import combinations, permutations, product
from math import inf
from random import Random

import pytest

from coordinator.audit.stability import audit
from coordinator.clearing.network import Deal, Link, Network
from gridpact.market.preferences import (
    Flexible,
    RealTimeGenerator,
    RealTimeProsumer,
    RealTimeSupplier,
)
from gridpact.market.terms import Terms
from gridpact.market.valuation import MUST, Curve, Step, Valuation
from tests.coordinator.clearing.networks import COARSE_TERMS

# Prices are in ticks of 0.01. The home needs one trade, and values a second at 20.
AGENTS = {
    "cheap": RealTimeGenerator(linear_cost=0.05, quadratic_cost=0, capacity_kwh=0.3),
    "dear": RealTimeGenerator(linear_cost=0.1, quadratic_cost=0, capacity_kwh=0.3),
    "hub": RealTimeSupplier(fee_per_kwh=0.03),
    "home": RealTimeProsumer(net_demand_kwh=0.1, flexible=(Flexible(0.1, 0.2),)),
}
LINKS = (Link("cheap", "hub", 4), Link("dear", "hub", 4), Link("hub", "home", 4))
NETWORK = Network.of(COARSE_TERMS, AGENTS, LINKS)


def supply(trades=2, bought_at=5, sold_at=8, seller="cheap"):
    return [Deal(seller, "hub", trades, bought_at), Deal("hub", "home", trades, sold_at)]


@pytest.mark.parametrize("deals", [supply(), supply(sold_at=9), supply(bought_at=4, sold_at=7)])
def test_accepts_outcomes_within_a_tick_of_stable(deals):
    assert audit(NETWORK, deals) == []


@pytest.mark.parametrize(
    ("deals", "kind", "detail"),
    [
        (supply(trades=0), "infeasible", "cheap sells hub no energy"),
        (supply(sold_at=201), "infeasible", "hub sells to home past the price floor or cap"),
        (supply(bought_at=-51), "infeasible", "cheap sells to hub past the price floor or cap"),
        (supply(trades=5), "infeasible", "cheap sells hub 0.1 kWh more than links carry"),
        ([Deal("cheap", "home", 2, 8)], "infeasible", "0.2 kWh more than links carry"),
        ([Deal("stranger", "home", 2, 8)], "infeasible", "stranger sells home 0.2 kWh more"),
        (supply(trades=4), "infeasible", "cheap sells 0.1 kWh that it does not have"),
        (supply()[1:], "infeasible", "hub sells 0.2 kWh that it does not have"),
        (supply(trades=3), "infeasible", "home buys 0.1 kWh that it cannot use"),
        (supply(sold_at=22), "irrational", "home would rather drop a purchase"),
        (supply(bought_at=3), "irrational", "cheap would rather drop a sale"),
        (supply(sold_at=5), "irrational", "hub would rather drop a purchase and a sale"),
        ([], "blocked", "cheap -> hub -> home"),
        (supply(trades=1), "blocked", "hub -> home"),
        (supply(bought_at=10, sold_at=13, seller="dear"), "blocked", "cheap -> hub would"),
        (supply(sold_at=15), "blocked", "cheap -> hub -> home"),
    ],
)
def test_names_what_spoils_an_outcome(deals, kind, detail):
    assert any(found.kind == kind and detail in found.detail for found in audit(NETWORK, deals))


def test_finds_a_cycle_that_needs_nobodys_energy():
    fond_of_buying = Valuation(Curve(), Curve([Step(1, 2)]), Curve([Step(1, 0)]))
    links = (Link("a", "b", 1), Link("b", "a", 1))
    network = Network(COARSE_TERMS, links, dict.fromkeys("ab", fond_of_buying), {})
    assert audit(network, []) == [("blocked", "a -> b -> a would trade more")]


def test_refuses_a_network_with_unknown_preferences():
    hosted = {name: agent for name, agent in AGENTS.items() if name != "home"}
    with pytest.raises(ValueError, match="needs the preferences of home"):
        audit(Network.of(COARSE_TERMS, hosted, LINKS), supply())


def test_loads_none_of_the_clearing_logic():
    code = "import sys, coordinator.audit.stability; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    clearing = {name for name in loaded if name.startswith("coordinator.clearing.")}
    assert clearing == {"coordinator.clearing.network"}
    assert "gridpact.market.choice" not in loaded


FLOOR, CAP = 0, 6


class TinyAgent:
    """Any concave valuation, held trade by trade. A contract is (1 to buy or -1 to sell, price)."""

    def __init__(self, rng, *, resells):
        def falling(low, high, count):
            return sorted((rng.randint(low, high) for _ in range(count)), reverse=True)

        self.first, last = rng.choice([(0, 0), (-2, 0), (0, 2), (-1, 1), (-2, 2)])
        self.net = falling(FLOOR, CAP, last - self.first)
        if self.net and rng.random() < 0.3:
            if self.first == 0:
                self.net[0] = MUST
            elif last == 0:
                self.net[-1] = -MUST
        premium = rng.choice([0, 0, 1])
        self.bought = falling(-1, premium + 3 * resells, 4)
        self.sold = falling(-1, -premium, 4)

    def valuation(self):
        net, bought, sold = ([Step(1, v) for v in c] for c in (self.net, self.bought, self.sold))
        return Valuation(Curve(net, first=self.first), Curve(bought), Curve(sold))

    def utility(self, contracts, rationed_from=None):
        """From a net purchase of `rationed_from`, needs still unmet count at the cap or floor."""
        sides = Counter(side for side, _ in contracts)
        reached = sides[1] - sides[-1] - self.first
        if not 0 <= reached <= len(self.net):
            return -inf
        net = self.net
        if rationed_from is not None:
            met = rationed_from - self.first
            net = [max(v, FLOOR) for v in net[:met]] + [min(v, CAP) for v in net[met:]]
        worth = sum(net[:reached]) + sum(self.bought[: sides[1]]) + sum(self.sold[: sides[-1]])
        return worth - sum(side * price for side, price in contracts)

    def regret(self, held, tolerance):
        kept = (self.utility(part) - tolerance * (len(held) - len(part)) for part in subsets(held))
        return max(kept) > self.utility(held)

    def signs_all(self, held, offered):
        net = sum(side for side, _ in held)
        *fewer, every = (
            max(self.utility(kept + new, net) for kept in subsets(held)) for new in subsets(offered)
        )
        return every > max(fewer, default=-inf)


def subsets(items):
    return [part for count in range(len(items) + 1) for part in combinations(items, count)]


def contracts_of(name, priced):
    return tuple((1 if name == pair[1] else -1, price) for pair, price in priced if name in pair)


def verdict_by_brute_force(agents, made, spare):
    """Definition 1, over every set of new contracts at every price."""
    held = {name: contracts_of(name, made) for name in agents}
    if any(agent.utility(held[name]) == -inf for name, agent in agents.items()):
        return "infeasible"
    if any(agent.regret(held[name], tolerance=1) for name, agent in agents.items()):
        return "irrational"
    if any(agent.regret(held[name], tolerance=0) for name, agent in agents.items()):
        return "rational within a tick"
    signs_all = cache(lambda name, offered: agents[name].signs_all(held[name], offered))
    for pairs in subsets(spare)[1:]:
        for prices in product(range(FLOOR, CAP + 1), repeat=len(pairs)):
            priced = list(zip(pairs, prices, strict=True))
            if all(signs_all(name, contracts_of(name, priced)) for name in agents):
                return "blocked"
    return "stable"


@pytest.mark.parametrize("resells", [False, True])
def test_agrees_with_a_search_of_every_blocking_set(resells):
    """No real agent gains by passing energy on. Where one does, the audit may be the stricter:
    it reports a cycle that profits all, even if one of them would like half of it better.
    """
    seen = Counter()
    for seed in range(4000):
        rng = Random(seed)
        agents = {name: TinyAgent(rng, resells=resells) for name in "abcd"[: rng.randint(2, 4)]}
        count = rng.choice([0, 1, 1, 1, 2, 2, 3])
        pairs = rng.choices(list(permutations(agents, 2)), k=min(count + rng.randint(1, 3), 4))
        made = [(pair, rng.randint(FLOOR, CAP)) for pair in pairs[:count]]
        network = Network(
            Terms(100, 1, FLOOR, CAP),
            tuple(Link(*pair, 1) for pair in pairs),
            {name: agent.valuation() for name, agent in agents.items()},
            {},
        )
        findings = audit(network, [Deal(*pair, 1, price) for pair, price in made])
        found = findings[0].kind if findings else "stable"
        expected = verdict_by_brute_force(agents, made, pairs[count:])
        allowed = {"stable", "blocked"} if expected == "rational within a tick" else {expected}
        if resells and expected == "stable" and found == "blocked":
            chain = findings[0].detail.removesuffix(" would trade more").split(" -> ")
            assert chain[-1] in chain[:-1], seed
        else:
            assert found in allowed, seed
        seen[expected] += 1
    assert min(seen[kind] for kind in ("infeasible", "irrational", "blocked", "stable")) >= 100
