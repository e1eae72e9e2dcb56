from dataclasses import replace
from random import Random

import pytest

from gridpact.market.choice import Lot, Menu, choose
from gridpact.market.preferences import (
    Flexible,
    ForwardProsumer,
    ForwardSupplier,
    ForwardTrader,
    Grid,
    RealTimeGenerator,
    RealTimeProsumer,
    RealTimeSupplier,
    risk_premium,
)
from gridpact.market.terms import Terms
from gridpact.market.valuation import MUST
from tests.coordinator.clearing.networks import COARSE_TERMS, random_market

HOME = RealTimeProsumer(
    net_demand_kwh=0.5,
    flexible=(Flexible(0.2, 0.08), Flexible(0.1, 0.15)),
    spill_kwh=0.1,
    held_kwh=0.3,
)
NEUTRAL = ForwardProsumer(expected_price=0.1)
AVERSE = ForwardProsumer(expected_price=0.1, risk_premium=0.002, risk_exponent=2)
SUPPLIER = RealTimeSupplier(fee_per_kwh=0.01, held_kwh=-0.2)
FORWARD_SUPPLIER = ForwardSupplier(expected_price=0.1, fee_per_kwh=0.01)
DIESEL = RealTimeGenerator(linear_cost=0.038, quadratic_cost=0.015, capacity_kwh=10, held_kwh=-1)
GRID = Grid(
    import_price=0.2, export_price=-0.05, import_limit_kwh=0.3, export_limit_kwh=0.2, held_kwh=-0.1
)


@pytest.mark.parametrize(
    ("agent", "bought_kwh", "sold_kwh", "value"),
    [
        pytest.param(HOME, 0.2, 0, 0, id="7: demand only"),
        pytest.param(HOME, 0.5, 0.1, 0.015 + 0.008, id="7: the dearest use first"),
        pytest.param(HOME, 0.6, 0, 0.015 + 0.016, id="7: spill is worth nothing"),
        pytest.param(NEUTRAL, 0.4, 0.9, -0.05, id="8"),
        pytest.param(AVERSE, 0.9, 0.2, 0.07 + 0.002 * (3 - 4), id="9"),
        pytest.param(AVERSE, 0.05, 0, 0.005 + 0.001, id="9: half a unit"),
        pytest.param(SUPPLIER, 3.2, 3, -0.032, id="10"),
        pytest.param(FORWARD_SUPPLIER, 3, 1, 0.2 - 0.03, id="11: long"),
        pytest.param(FORWARD_SUPPLIER, 1, 3, -0.2 - 0.01 * (1 + 2), id="11: short"),
        pytest.param(DIESEL, 1, 4, -0.038 * 4 - 0.015 * 16, id="12"),
        pytest.param(ForwardTrader(expected_price=0.07), 1, 4, -0.21, id="13"),
        pytest.param(GRID, 0, 0.2, -0.06, id="grid: import"),
        pytest.param(GRID, 0.3, 0, -0.01, id="grid: export"),
    ],
)
def test_values_match_the_equations_worked_by_hand(agent, bought_kwh, sold_kwh, value):
    assert agent.value(bought_kwh, sold_kwh) == pytest.approx(value)


@pytest.mark.parametrize(
    ("agent", "first", "steps"),
    [
        (HOME, 0, [(2, MUST), (1, 15), (2, 8), (1, 0)]),
        (replace(HOME, held_kwh=1), -5, [(1, 15), (2, 8), (1, 0), (1, -MUST)]),
        (SUPPLIER, 0, [(2, MUST)]),
        (FORWARD_SUPPLIER, -6, [(6, 11), (6, 10)]),
        # The marginal cost, 0.038 + 0.03 x, passes 0.075, 0.065 and 0.055 at 1.23, 0.9 and 0.57.
        (DIESEL, -6, [(4, 8), (3, 7), (3, 6), (2, 5)]),
        (GRID, -2, [(3, 20), (2, -5)]),
        (RealTimeProsumer(net_demand_kwh=0.23), 0, [(2, MUST)]),
        (RealTimeProsumer(net_demand_kwh=0.23, spill_kwh=0.2), 0, [(3, MUST), (1, 0)]),
        (RealTimeProsumer(net_demand_kwh=0, flexible=(Flexible(0.1, 9),)), 0, [(1, 200)]),
    ],
)
def test_valuations_match_steps_worked_by_hand(agent, first, steps):
    net = agent.valuation(COARSE_TERMS, most_bought=6, most_sold=6).net
    marginals = [net.marginal(trade) for trade in range(net.first + 1, net.last + 1)]
    assert (net.first, marginals) == (first, [value for n, value in steps for _ in range(n)])


def test_every_kind_of_agent_is_fully_substitutable():
    """Definition 3. Withdrawing one contract at a time reaches every subset."""
    kinds = set()
    for seed in range(150):
        rng = Random(seed)
        for agent in random_market(seed, size=2, terms=COARSE_TERMS).agents.values():
            kinds.add(type(agent))
            valuation = agent.valuation(COARSE_TERMS, most_bought=4, most_sold=4)
            menu = [[Lot(1, rng.randint(-2, 16)) for _ in range(4)] for _ in range(2)]
            offered = [(side, place) for side in (0, 1) for place in range(4)]
            before = choose(valuation, Menu(*menu))
            for side, place in rng.sample(offered, 6):
                menu[side][place] = Lot(0, 0)
                offered.remove((side, place))
                after = choose(valuation, Menu(*menu))
                for other_side, other in offered:
                    change = after[other_side][other] - before[other_side][other]
                    assert change >= 0 if other_side == side else change <= 0, (seed, agent)
                before = after
    assert len(kinds) == 7


@pytest.mark.parametrize(("trade_kwh", "trades"), [(0.1, 4), (0.001, 400)])
def test_a_risk_averse_home_hedges_alike_at_any_trade_size_and_never_resells(trade_kwh, trades):
    """Its bid, 0.1 + 0.01 / sqrt(units), falls to 0.105 at 4 units."""
    terms = Terms.of(trade_kwh=trade_kwh, tick_per_kwh=0.000001, floor_per_kwh=0, cap_per_kwh=2)
    valuation = replace(AVERSE, least_kwh=0).valuation(terms, most_bought=999, most_sold=999)
    for price, bought in ((105_000, trades), (2_000_000, 0)):
        lots = (Lot(999, price),)
        assert choose(valuation, Menu(lots, lots)) == ((bought,), (0,))


def test_risk_premium_of_case_study_b():
    premium = risk_premium(
        price_aversion=1, price_spread=0.017, demand_aversion=10, demand_spread_kwh=0.3
    )
    assert premium == pytest.approx(0.0017 + 0.003)


def test_a_grid_may_not_pay_more_than_it_charges():
    with pytest.raises(ValueError, match="export price must not be above its import price"):
        replace(GRID, export_price=0.21)
