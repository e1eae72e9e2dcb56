"""A 200-litre tank, with levels counted from its floor: 7 kWh is the top."""

from math import exp, inf
from random import Random

import numpy as np
import pytest

from edge_agent.loads.look_ahead import Prospect
from edge_agent.loads.tank.heat_plan import HeatSlot, HeatStore, plan_heat

HOUR = 3600
QUIET = HeatSlot(use_wh=0, draw_wh=1000, floor_wh=0)
EVENING = QUIET._replace(use_wh=800, draw_wh=1500)


def plan(slots, prices, level_wh=0, share_wh=inf, length_s=HOUR, cut_off=False, **more):
    store = HeatStore(level_wh=level_wh, capacity_wh=7000, slots=slots, heater_w=3000, **more)
    return plan_heat(store, [Prospect(each, each, share_wh, cut_off) for each in prices], length_s)


def bought_wh(schedule, price):
    required, *steps = schedule.demands
    return required.required_wh + sum(s.flexible_wh for s in steps if s.value_per_kwh > price)


@pytest.mark.parametrize("parts", [1, 4])
def test_a_target_is_met_in_the_cheapest_hours(parts):
    slots = [QUIET] * (5 * parts - 1) + [QUIET._replace(ready_wh=5800)]
    prices = np.repeat([0.3, 0.1, 0.3, 0.12, 0.3], parts)

    draws_wh = plan(slots, prices, length_s=HOUR // parts).draws_wh

    by_hour_wh = np.reshape(draws_wh, (5, parts)).sum(axis=1)
    assert by_hour_wh == pytest.approx([0, 3000, 0, 2800, 0], abs=300)
    assert sum(draws_wh) >= 5800


def test_what_later_hours_cannot_heat_is_required():
    slots = [QUIET, QUIET._replace(use_wh=500, ready_wh=4000)]
    assert plan(slots, [9, 0.1]).demands[0].required_wh == 1500


@pytest.mark.parametrize(
    ("price", "cut_off", "early_wh"), [(0.105, False, 2000), (0.2, False, 0), (0.2, True, 2000)]
)
def test_a_small_share_of_a_cheap_hour_brings_heating_forward(price, cut_off, early_wh):
    """A home in the market can count on what its neighbours leave, at a small premium."""
    slots, prices = [QUIET, QUIET._replace(ready_wh=2900), *[QUIET] * 3], [price, *[0.1] * 4]
    assert bought_wh(plan(slots, prices), price) < 300
    scarce = plan(slots, prices, share_wh=900, cut_off=cut_off)
    assert bought_wh(scarce, price) == pytest.approx(early_wh, abs=300)


def test_more_is_held_against_rare_baths_than_against_the_same_heat_in_taps():
    def held_wh(draw_wh):
        slots = [QUIET, QUIET._replace(use_wh=300, draw_wh=draw_wh), *[QUIET] * 8]
        return 2000 + bought_wh(plan(slots, [0.105, 0.3, *[0.1] * 8], level_wh=2000), 0.105)

    assert held_wh(300) == 2000
    assert held_wh(2000) > 4000


def test_heat_is_worth_the_cold_water_that_it_prevents():
    """With one draw in two hours, sizes that fall off as exp(-x / 1 kWh), and 0.90 for a miss."""
    slots = [QUIET, QUIET._replace(use_wh=500), *[QUIET] * 6]
    store = HeatStore(level_wh=1000, capacity_wh=7000, slots=slots, heater_w=3000)
    prospects = [Prospect(0.1, 0.1, inf)] * 8

    step = plan_heat(store, prospects, HOUR).demands[1]

    # Half of the risk comes before that hour's own heat, which is bought at 0.10.
    assert step.value_per_kwh == pytest.approx(0.1 + 0.9 * 0.5 * exp(-1) / 2, rel=0.05)


@pytest.mark.parametrize("seed", range(30))
def test_bids_fall_and_stay_within_the_heater_and_the_tank(seed):
    rng = Random(seed)
    slots = [
        rng.choice(
            [QUIET, EVENING, EVENING._replace(ready_wh=3500), QUIET._replace(floor_wh=-7000)]
        )
        for _ in range(rng.randint(1, 30))
    ]
    prices = [rng.uniform(-0.2, 0.6) for _ in slots]
    level_wh, share_wh = rng.uniform(-2000, 7000), rng.choice([-10, 800, inf])

    required, *steps = plan(slots, prices, level_wh, share_wh).demands

    values = [round(step.value_per_kwh, 9) for step in steps]
    assert values == sorted(values, reverse=True)
    most_wh = required.required_wh + sum(step.flexible_wh for step in steps)
    assert most_wh == pytest.approx(min(3000, 7000 - level_wh))
