import numpy as np
import pytest
from scipy.optimize import brentq

from coordinator.grid.inflexible import InflexibleLoad, inflexible_wh
from coordinator.grid.shares import claims_wh, divide
from gridpact.intervals import Interval
from gridpact.wire.messages import FlexibleNeed

FIRST = Interval(1_800_000_000, 3600)


def need(opens_h, deadline_h, energy_wh, power_w):
    opens, deadline = (round(FIRST.start + 3600 * hours) for hours in (opens_h, deadline_h))
    return FlexibleNeed(opens, deadline, energy_wh, power_w)


def test_a_claim_counts_only_within_its_window_and_what_its_power_can_deliver():
    needs = [
        [need(0.5, 3, 6000, 3000), need(2, 99, 1000, 2000)],
        [need(-5, 2, 10**9, 10**6)],
        [need(3, 1, 5000, 3000), need(-3, -1, 5000, 3000)],
    ]

    wanted, drawable = claims_wh(needs, FIRST, 4, np.array([25_000.0, 5000, 25_000]))

    assert wanted.tolist() == [[3000, 6000, 7000, 1000], [10_000, 10_000, 0, 0], [0] * 4]
    assert drawable.tolist() == [[1500, 3000, 4000, 1000], [5000, 5000, 0, 0], [0] * 4]


@pytest.mark.parametrize("seed", range(5))
def test_shares_match_a_search_for_the_level(seed):
    random = np.random.default_rng(seed)
    weights, caps = random.integers(0, 5, (2, 12, 40)).astype(float)
    totals = random.uniform(-3, 30, 40)

    shares = divide(totals, weights, caps)

    for total, weight, cap, share in zip(totals, weights.T, caps.T, shares.T, strict=True):

        def excess(level, total=total, weight=weight, cap=cap):
            return np.minimum(cap, level * weight).sum() - max(total, 0)

        level = 9 if excess(9) <= 0 else brentq(excess, 0, 9)
        assert share == pytest.approx(np.minimum(cap, level * weight), abs=1e-6)


def test_a_battery_that_would_sell_at_the_cap_makes_no_headroom_but_pv_does():
    assert inflexible_wh(least_wh=-4000, contracted_wh=500) == 0
    assert inflexible_wh(least_wh=-4000, contracted_wh=-2000) == -2000
    assert inflexible_wh(least_wh=300, contracted_wh=3300) == 300


def test_the_inflexible_load_is_a_heavy_day_of_the_past_week():
    load = InflexibleLoad(first_mean_w=400, first_peak_w=1500)
    assert (load.expected_w([FIRST]), load.peak_w()) == ([400], 1500)

    for day, first_hour_w in enumerate([9000, 100, 700, 200, 800, 300, 500, 400]):
        for hour in range(24):
            load.note(FIRST.shifted(24 * day + hour), 10 * (50 if hour else first_hour_w), homes=10)

    assert load.expected_w([FIRST.shifted(192), FIRST.shifted(193)]) == [700, 50]
    assert load.peak_w() == 1000
