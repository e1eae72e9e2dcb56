"""The closed forms against scipy's integral of what the agent would do at each price."""

from math import nan, sqrt

import numpy as np
import pytest
from scipy import stats

from gridpact.market.expectations import (
    NormalBelief,
    UniformBelief,
    generator_utility,
    prosumer_utility,
    supplier_utility,
)
from gridpact.market.preferences import Flexible, RealTimeGenerator

SHAPES = pytest.mark.parametrize("shape", [UniformBelief, NormalBelief])
BELIEFS = pytest.mark.parametrize(
    ("mean", "spread"), [(0.12, 0.02), (0.04, 0.03), (0.33, 0.06), (0.9, 0.01), (0.2, 0.25)]
)


def prices(shape, mean, spread, count=20_000):
    """Prices that are equally likely, so a mean over them is an integral by the midpoint rule."""
    half = spread * sqrt(3)
    law = (
        stats.norm(mean, spread) if shape is NormalBelief else stats.uniform(mean - half, 2 * half)
    )
    return law.ppf((np.arange(count) + 0.5) / count)


@SHAPES
@BELIEFS
def test_a_prosumer_expects_the_mean_of_its_best_real_time_utility(shape, mean, spread):
    price = prices(shape, mean, spread)
    demands, held = (-0.4, 0.3, 1.9), 1.5 - 0.2
    plans = [(0, 0), (1, 0.11), (0.5, 0.5 * 0.3), (1.5, 0.11 + 0.5 * 0.3)]
    best = [
        np.max([worth - price * (demand + kwh - held) for kwh, worth in plans], axis=0)
        for demand in demands
    ]
    expected = prosumer_utility(
        shape(mean, spread),
        bought_kwh=1.5,
        sold_kwh=0.2,
        mean_demand_kwh=0.6,
        flexible=(Flexible(1, 0.11), Flexible(0.5, 0.3)),
    )
    assert expected == pytest.approx(np.mean(best), abs=1e-5)


def test_risk_aversion_rewards_purchases_and_charges_for_sales():
    position = {"bought_kwh": 0.9, "sold_kwh": 0.2, "mean_demand_kwh": 0.5}
    belief = NormalBelief(0.1, 0.02)
    averse = prosumer_utility(belief, **position, risk_premium=0.01, risk_exponent=2)
    # Nine units bought and two sold.
    assert averse == pytest.approx(0.1 * (0.7 - 0.5) + 0.01 * (3 - 4))


@SHAPES
@pytest.mark.parametrize(("bought", "sold"), [(5, 2), (2, 5)])
def test_a_supplier_expects_to_balance_and_pay_its_fee_on_every_purchase(shape, bought, sold):
    price = prices(shape, 0.12, 0.02)
    buys, sells = max(sold - bought, 0), max(bought - sold, 0)
    utility = price * (sells - buys) - 0.01 * (bought + buys)
    belief = shape(0.12, 0.02)
    expected = supplier_utility(belief, bought_kwh=bought, sold_kwh=sold, fee_per_kwh=0.01)
    assert expected == pytest.approx(utility.mean())


@SHAPES
@BELIEFS
@pytest.mark.parametrize("quadratic", [0.015, 0])
def test_a_generator_expects_the_mean_of_its_best_dispatch(shape, mean, spread, quadratic):
    price, output = prices(shape, mean, spread, 4000)[:, None], np.linspace(0, 10, 251)
    utility = price * (output - 4) - 0.038 * output - quadratic * output**2
    generator = RealTimeGenerator(
        linear_cost=0.038, quadratic_cost=quadratic, capacity_kwh=10, held_kwh=-4
    )
    expected = generator_utility(shape(mean, spread), generator)
    assert expected == pytest.approx(utility.max(axis=1).mean(), abs=1e-4)


@SHAPES
@pytest.mark.parametrize(("price", "profit"), [(0.02, 0), (0.05, 0), (0.15, 0.25), (0.45, 3)])
def test_a_certain_price_gives_the_profit_at_that_price(shape, price, profit):
    generator = RealTimeGenerator(linear_cost=0.05, quadratic_cost=0.01, capacity_kwh=10)
    assert generator_utility(shape(price, 0), generator) == pytest.approx(profit)


@pytest.mark.parametrize(("mean", "spread"), [(0.1, -0.01), (nan, 0.01), (0.1, nan)])
def test_a_meaningless_belief_is_refused(mean, spread):
    with pytest.raises(ValueError, match="finite"):
        UniformBelief(mean, spread)
