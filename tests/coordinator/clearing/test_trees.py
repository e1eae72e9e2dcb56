"""Random trees of segments, against a linear program that knows only loads, limits and fees."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest
from scipy.optimize import linprog

from coordinator.market import Link, Market, Segment, Terms, audit, clear
from gridpact.market.preferences import Flexible, Grid, RealTimeProsumer, RealTimeSupplier

FINE = Terms.of(trade_kwh=0.1, tick_per_kwh=0.0001, floor_per_kwh=-0.5, cap_per_kwh=2)
COARSE = Terms.of(trade_kwh=0.1, tick_per_kwh=0.01, floor_per_kwh=-0.2, cap_per_kwh=0.5)


def random_tree(seed, terms=FINE, size=8):
    """Homes can curtail their PV, but some trees cannot carry what their homes need."""
    rng = Random(seed)

    def kwh(low, high):
        return rng.randint(low, high) / 10

    def price(low, high):
        return terms.price_per_kwh(terms.ticks(rng.uniform(low, high)))

    segments, agents, links = [], {}, []
    for number in range(rng.randint(1, size)):
        parent = rng.choice([each.name for each in segments[-3:]] * 2 + ["supplier"])
        limits = kwh(0, 3 * size), kwh(0, 2 * size)
        segments.append(Segment(f"s{number}", parent, *limits, rng.choice([0, price(0, 0.03)])))
    for number in range(rng.randint(2, 2 * size)):
        demand = kwh(-2 * size, 0) if rng.random() < 0.4 else kwh(0, size // 3)
        agents[name := f"h{number}"] = RealTimeProsumer(
            net_demand_kwh=demand,
            flexible=tuple(Flexible(kwh(1, size), price(0, 0.3)) for _ in range(rng.randint(0, 2))),
            spill_kwh=max(-demand, 0),
            held_kwh=rng.choice([0, 0, kwh(-1, 2)]),
        )
        seat = rng.choice(segments).name
        links += [Link(seat, name, size / 2), Link(name, seat, size / 2)]
    export_price, import_price = sorted([price(-0.05, 0.1), price(0.05, 0.2)])
    agents["grid"] = Grid(
        import_price=import_price,
        export_price=export_price,
        import_limit_kwh=kwh(size, 8 * size),
        export_limit_kwh=kwh(0, 4 * size),
    )
    # The supplier has sold its homes what they hold, and has yet to buy it.
    held_kwh = -sum(each.held_kwh for each in agents.values())
    agents["supplier"] = RealTimeSupplier(fee_per_kwh=price(0, 0.02), held_kwh=held_kwh)
    links += [Link("grid", "supplier", size), Link("supplier", "grid", size)]
    rng.shuffle(segments)
    return Market(terms, agents, links, segments)


def seats(market):
    return {buyer: seller for seller, buyer, _ in market.links if buyer.startswith("h")}


def homes_below(market, name):
    own = [home for home, seat in seats(market).items() if seat == name]
    branches = [each.name for each in market.segments if each.parent == name]
    return own + [home for branch in branches for home in homes_below(market, branch)]


def optimum(market):
    """None if the homes' needs cannot all be met."""
    fee, grid = market.agents["supplier"].fee_per_kwh, market.agents["grid"]
    columns, rows = {}, []  # A column is its value and its bound; a row is its terms and their sum.

    def carries(name, homes, down, up):
        columns[name, "down"], columns[name, "up"] = down, up
        terms = {(name, "down"): 1, (name, "up"): -1}
        terms |= {(home, way): sign for home in homes for way, sign in (("buys", -1), ("sells", 1))}
        rows.append((terms, sum(market.agents[home].held_kwh for home in homes)))

    for name in seats(market):
        home = market.agents[name]
        uses = {(name, n): (value, kwh) for n, (kwh, value) in enumerate(home.flexible)}
        uses[name, "spill"] = (0, home.spill_kwh)
        columns |= uses | {(name, "buys"): (0, None), (name, "sells"): (-fee, None)}
        terms = {(name, "buys"): 1, (name, "sells"): -1} | dict.fromkeys(uses, -1)
        rows.append((terms, home.net_demand_kwh - home.held_kwh))
    for name, _, down, up, toll in market.segments:
        carries(name, homes_below(market, name), (-toll, down), (-toll, up))
    imports = (-grid.import_price - fee, grid.import_limit_kwh)
    carries("grid", list(seats(market)), imports, (grid.export_price, grid.export_limit_kwh))
    result = linprog(
        [-value for value, _ in columns.values()],
        A_eq=[[terms.get(column, 0) for column in columns] for terms, _ in rows],
        b_eq=[total for _, total in rows],
        bounds=[(0, most) for _, most in columns.values()],
    )
    return -result.fun if result.success else None


def flows_kwh(market, clearing):
    """From the homes' own contracts."""
    drawn = Counter({home: market.agents[home].held_kwh for home in seats(market)})
    for seller, buyer, kwh, _ in clearing.contracts:
        drawn.update({buyer: kwh, seller: -kwh})
    below = {each: homes_below(market, each.name) for each in market.segments}
    return {each: round(sum(drawn[home] for home in homes), 6) for each, homes in below.items()}


def test_the_ladder_reaches_the_linear_programs_welfare_within_every_limit():
    seen = Counter()
    for seed in range(120):
        market = random_tree(seed)
        clearing, best = clear(market), optimum(market)
        assert clearing.findings == (), seed
        assert (best is None) == bool(clearing.shortfall_kwh or clearing.surplus_kwh), seed
        seen["short"] += best is None
        if best is not None:
            assert clearing.welfare == pytest.approx(best, abs=1e-9), seed
            for segment, kwh in flows_kwh(market, clearing).items():
                assert -segment.export_limit_kwh <= kwh <= segment.import_limit_kwh, seed
                seen["full of import"] += kwh == segment.import_limit_kwh
                seen["full of export"] += 0 > kwh == -segment.export_limit_kwh
    assert min(seen["short"], seen["full of import"], seen["full of export"]) >= 5, seen


@pytest.mark.parametrize("method", ["ascending", "descending"])
def test_the_papers_methods_come_within_a_tick_a_trade_and_pass_the_audit(method):
    for seed in range(16):
        market = random_tree(seed, COARSE, size=3)
        clearing, best = clear(market, method), optimum(market)
        assert clearing.findings == (), seed
        if best is not None:
            assert (clearing.shortfall_kwh, clearing.surplus_kwh) == (0, 0), seed
            # A tick may be lost on a trade that is made, or on one that is forgone.
            traded_kwh = sum(each.kwh for each in clearing.contracts + clear(market).contracts)
            assert -1e-9 <= best - clearing.welfare <= 0.01 * traded_kwh + 1e-9, seed


def street(import_limit_kwh):
    agents = {
        "grid": Grid(import_price=0.1, export_price=0.05, import_limit_kwh=50, export_limit_kwh=50),
        "supplier": RealTimeSupplier(fee_per_kwh=0.01),
        "car": RealTimeProsumer(net_demand_kwh=1, flexible=(Flexible(7, 0.4),)),
        "roof": RealTimeProsumer(net_demand_kwh=-2),
    }
    links = [Link("grid", "supplier", 50), Link("a", "car", 20), Link("roof", "b", 20)]
    segments = [
        Segment("feeder", "supplier", 50, 50, 0.03),
        Segment("a", "feeder", import_limit_kwh, 50, 0.002),
        Segment("b", "feeder", 50, 50, 0.002),
    ]
    return Market(FINE, agents, links, segments)


@pytest.mark.parametrize(("limit_kwh", "to_car"), [(10, (8, 0.142)), (5, (5, 0.4))])
def test_a_price_differs_from_its_parents_by_the_fee_unless_the_segment_is_full(limit_kwh, to_car):
    deals = {each[:2]: each[2:] for each in clear(street(limit_kwh)).contracts}
    assert deals["a", "car"] == to_car
    assert deals["roof", "b"] == (2, 0.128)  # It does not pass the feeder, and saves that fee.
    assert deals["supplier", "feeder"] == (to_car[0] - 2, 0.11)


def test_the_audit_finds_a_segment_that_is_overloaded_held_back_or_out_of_pocket():
    roomy, tight = street(10), street(5)
    contracts = clear(roomy).contracts
    dearer = [each._replace(fee_per_kwh=0.004) for each in roomy.segments[1:]]
    assert {each.kind for each in audit(tight, contracts)} == {"infeasible"}
    assert {each.kind for each in audit(roomy, clear(tight).contracts)} == {"blocked"}
    findings = audit(replace(roomy, segments=[roomy.segments[0], *dearer]), contracts)
    assert "irrational" in {each.kind for each in findings}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"segments": [Segment("a", "b", 1, 1), Segment("b", "a", 1, 1)]}, "loop: a -> b -> a"),
        ({"segments": [Segment("a", "grid", 1, 1)]}, 'the parent of "a" is "grid"'),
        ({"segments": [Segment("car", "supplier", 1, 1)]}, '"car" is used 2 times'),
        ({"links": [Link("a", "b", 1)]}, "only way to a supplier or another segment"),
    ],
)
def test_what_is_no_tree_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        replace(street(5), **change)
