import subprocess
import sys
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path
from random import Random

import pytest

from coordinator.audit.stability import audit
from coordinator.clearing.ladder import Ladder
from coordinator.clearing.network import Link, Network
from gridpact.market.choice import Choice
from gridpact.market.preferences import (
    Flexible,
    ForwardProsumer,
    ForwardTrader,
    RealTimeGenerator,
    RealTimeProsumer,
    RealTimeSupplier,
)
from tests.coordinator.clearing.networks import DEFAULT_TERMS, Market, random_market
from tests.coordinator.clearing.optimum import best_welfare

SEEDS = range(500)


@cache
def cleared(seed):
    market = random_market(seed, size=1 + seed % 4)
    return market, clear(market)


def clear(market, **options):
    return market.negotiate(Ladder(market.network, **options))


def result(outcome):
    return replace(outcome, rounds=0)


def star(homes, *, capacity_kwh=1.0, held_kwh=0.0):
    """A generator at 0.05, a supplier whose fee is 0.01, and its homes."""
    agents = {
        "diesel": RealTimeGenerator(linear_cost=0.05, quadratic_cost=0, capacity_kwh=capacity_kwh),
        "hub": RealTimeSupplier(fee_per_kwh=0.01, held_kwh=held_kwh),
    }
    links = [Link("diesel", "hub", 100)]
    links += [Link(*pair, 50) for home in homes for pair in (("hub", home), (home, "hub"))]
    return Market(DEFAULT_TERMS, agents | homes, tuple(links))


def needs(kwh):
    return RealTimeProsumer(net_demand_kwh=kwh)


def wants(kwh, value):
    return RealTimeProsumer(net_demand_kwh=0, flexible=(Flexible(kwh, value),))


def purchases(outcome):
    return {deal.buyer: deal.trades for deal in outcome.deals if deal.seller == "hub"}


def test_the_random_markets_cover_the_hard_cases():
    seen = Counter()
    for market, outcome in map(cleared, SEEDS):
        network, prices = market.network, [deal.price for deal in outcome.deals]
        seen["short"] += outcome.shortfall > 0
        seen["in surplus"] += outcome.surplus > 0
        seen["balanced"] += bool(outcome.deals) and not outcome.rationed
        seen["negative price"] += any(market.terms.floor_ticks < price < 0 for price in prices)
        seen["full link"] += any(deal[:3] in market.links for deal in outcome.deals)
        seen["several suppliers"] += len(network.supplier_fees) > 1
        seen["no fee"] += 0 in network.supplier_fees.values()
        seen["direct"] += any(deal.seller[0] == deal.buyer[0] == "h" for deal in outcome.deals)
        seen["forward"] += isinstance(market.agents["h0"], ForwardProsumer)
        seen["several rounds"] += outcome.rounds > 2
    assert min(seen.values()) >= 20, seen


def test_reaches_the_best_welfare_exactly_in_ticks():
    for seed in SEEDS:
        market, outcome = cleared(seed)
        reached = best_welfare(market, deals=outcome.deals, in_ticks=True)
        assert reached == best_welfare(market, in_ticks=True), seed


def test_loses_no_more_welfare_than_rounding_explains():
    for seed in SEEDS[::3]:
        market, outcome = cleared(seed)
        lost = best_welfare(market) - best_welfare(market, deals=outcome.deals)
        traded_kwh = market.terms.energy_kwh(sum(deal.trades for deal in outcome.deals) + 1)
        assert -1e-9 <= lost <= traded_kwh * market.terms.price_per_kwh(1), seed


def test_outcomes_pass_the_audit():
    for seed in SEEDS:
        market, outcome = cleared(seed)
        assert audit(market.all_hosted, outcome.deals) == [], seed


def test_takes_the_lowest_clearing_price():
    """That price is what one more trade, handed to the supplier, would add to welfare."""
    for seed in SEEDS[::3]:
        market, outcome = cleared(seed)
        added = best_welfare(market, in_ticks=True, spare_at="s0")
        added -= best_welfare(market, in_ticks=True)
        selling_price = outcome.buying_prices["s0"] + market.network.supplier_fees["s0"]
        assert selling_price == market.terms.floor_ticks + added, seed


def test_outcome_ignores_the_guess_and_the_rungs():
    for seed in SEEDS:
        market, outcome = cleared(seed)
        rng = Random(seed)
        guess = rng.randint(market.terms.floor_ticks - 9, market.terms.cap_ticks + 9)
        other = clear(market, guess=guess, rungs=rng.choice([1, 2, 3, 8, 64]))
        assert result(other) == result(outcome), seed


def test_outcome_is_the_same_in_another_process():
    code = (
        "from tests.coordinator.clearing.test_ladder import cleared;"
        "print([cleared(seed)[1] for seed in range(40)])"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[3])
    assert printed.decode().strip() == str([cleared(seed)[1] for seed in range(40)])


def test_reports_exactly_the_needs_that_the_deals_leave_unmet():
    for seed in SEEDS:
        market, outcome = cleared(seed)
        unmet = {}
        for name, agent in market.agents.items():
            net = sum(n * ((b == name) - (s == name)) for s, b, n, _ in outcome.deals)
            least, most = (bound * 10 for bound in agent.net_range_kwh())
            if name in market.network.asked:
                # Its answers cannot show a need for more than its links carry.
                least = min(least, sum(n for _, buyer, n in market.links if buyer == name))
                most = max(most, -sum(n for seller, _, n in market.links if seller == name))
            if trades := round(min(max(net, least), most)) - net:
                unmet[name] = trades
        for name in market.network.asked & outcome.rationed.keys():
            agent = market.agents[name]
            if isinstance(agent, ForwardProsumer):
                # From its answers, a bid that a premium lifts past the cap looks like a need.
                bid = agent.expected_price + agent.risk_premium / agent.risk_unit_kwh
                assert bid > market.terms.price_per_kwh(market.terms.cap_ticks), seed
                unmet[name] = outcome.rationed[name]
        assert outcome.rationed == unmet, seed


def test_one_supplier_closes_in_six_rounds_whatever_the_guess():
    rounds = set()
    for seed in range(40):
        market = random_market(seed, terms=DEFAULT_TERMS, suppliers=1)
        for guess in (None, -5000, 20000, Random(seed).randint(-5000, 20000)):
            rounds.add(clear(market, guess=guess).rounds)
    assert max(rounds) <= 6


def test_a_right_guess_closes_in_one_round():
    market = star({"a": wants(2, 0.1234)})
    assert clear(market, guess=1134).rounds == 1 < clear(market).rounds


def test_of_a_range_of_clearing_prices_takes_the_lowest():
    outcome = clear(star({"a": wants(1, 0.3), "b": wants(1, 0.08)}))
    assert outcome.deals == (("diesel", "hub", 10, 700), ("hub", "a", 10, 800))
    assert outcome.buying_prices == {"hub": 700}


def test_ties_are_shared_pro_rata():
    homes = {"a": wants(1, 0.1), "b": wants(3, 0.1), "keen": wants(0.2, 0.1001)}
    assert purchases(clear(star(homes))) == {"a": 2, "b": 6, "keen": 2}


def test_the_remainder_of_a_tie_rotates():
    market = star(dict.fromkeys("abc", wants(1, 0.1)))
    shares = [list(purchases(clear(market, turn=turn)).values()) for turn in range(4)]
    assert shares == [[4, 3, 3], [3, 4, 3], [3, 3, 4], [4, 3, 3]]


def test_a_shortfall_is_shared_at_the_cap_and_wishes_get_nothing():
    outcome = clear(star({"a": needs(0.5), "b": needs(1.5), "rich": wants(1, 9)}, held_kwh=-0.2))
    assert outcome.deals == (
        ("diesel", "hub", 10, 19900),
        ("hub", "a", 2, 20000),
        ("hub", "b", 6, 20000),
    )
    assert (outcome.rationed, outcome.shortfall, outcome.surplus) == ({"a": 3, "b": 9}, 12, 0)


def test_a_surplus_is_shared_at_the_floor():
    outcome = clear(star({"a": needs(-1), "b": needs(-3), "c": needs(0.4)}))
    assert outcome.deals == (("hub", "c", 4, -4900), ("a", "hub", 1, -5000), ("b", "hub", 3, -5000))
    assert (outcome.rationed, outcome.shortfall, outcome.surplus) == ({"a": -9, "b": -27}, 0, 36)


def test_a_premium_past_the_cap_cannot_buy_from_a_seller_who_would_lose():
    agents = {
        "buyer": ForwardProsumer(expected_price=1.9, risk_premium=0.1),
        "seller": ForwardTrader(expected_price=2.5),
    }
    assert clear(Market(DEFAULT_TERMS, agents, (Link("seller", "buyer", 5),))).deals == ()


@pytest.mark.parametrize("rounds_before", [0, 1, 9])
def test_narrowing_ends_as_if_the_leavers_had_never_come(rounds_before):
    for seed in SEEDS[:60]:
        market, _ = cleared(seed)
        asked = sorted(market.network.asked)
        rest = market.without(Random(seed).sample(asked, (len(asked) + 1) // 2))
        ladder = Ladder(market.network)
        for _ in range(rounds_before):
            if answers := market.answers(ladder):
                ladder.hear(answers)
        ladder.narrow(rest.network)
        assert result(rest.negotiate(ladder)) == result(clear(rest)), seed


@pytest.mark.parametrize("round_is_ended", [False, True])
def test_closes_when_every_home_leaves_before_answering(round_is_ended):
    market = star({"a": needs(1)}, held_kwh=-0.3)
    ladder = Ladder(market.network)
    ladder.narrow(market.without({"a"}).network)
    if round_is_ended:
        ladder.hear({})
    assert not ladder.menus()
    assert ladder.outcome().deals == (("diesel", "hub", 3, 500),)


def test_honest_answers_are_consistent():
    for market, _ in map(cleared, SEEDS[:60]):
        ladder = Ladder(market.network)
        while answers := market.answers(ladder):
            assert all(ladder.is_consistent(name, choices) for name, choices in answers.items())
            ladder.hear(answers)


def test_buying_more_or_selling_less_at_a_higher_price_is_inconsistent():
    market = star({"a": wants(2, 0.1)})
    ladder = Ladder(market.network)
    assert not ladder.is_consistent("a", [Choice((n,), (0,)) for n in range(8)])
    assert not ladder.is_consistent("a", [Choice((0,), (8 - n,)) for n in range(8)])
    ladder.hear(market.answers(ladder))
    assert ladder.is_consistent("a", [Choice((20,), (0,))] * 8)
    assert not ladder.is_consistent("a", [Choice((21,), (0,))] * 8)


@pytest.mark.parametrize("partner", ["diesel", "rival", "b"])
def test_refuses_to_ask_a_home_with_a_second_partner(partner):
    market = star({"a": needs(1), "b": needs(1)})
    hosted = {name: market.agents[name] for name in ("diesel", "hub")}
    hosted["rival"] = hosted["hub"]
    network = Network.of(DEFAULT_TERMS, hosted, [*market.links, Link(partner, "a", 1)])
    with pytest.raises(ValueError, match="a is not hosted, so its only partner must be one"):
        Ladder(network)


def test_refuses_a_ladder_without_rungs():
    with pytest.raises(ValueError, match="at least one rung"):
        Ladder(star({"a": needs(1)}).network, rungs=0)
