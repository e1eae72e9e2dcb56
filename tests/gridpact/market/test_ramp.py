import pytest

from gridpact.intervals import Interval
from gridpact.market.ramp import Ramp

HOUR = 3600
TABLE_I = Ramp(opens=0, deadline=24 * HOUR, power_w=1000, low_price=0.05, high_price=0.15)


@pytest.mark.parametrize(
    ("hour", "need_wh", "required_wh", "flexible_wh", "value"),
    [
        # The paper's hours count from 1. With 5 kWh to go, its t'f is 24 - 5 = 19.
        (1, 5000, 0, 1000, 0.05),
        (10, 5000, 0, 1000, (0.05 * 9 + 0.15 * 9) / 18),
        (18, 5000, 0, 1000, (0.05 * 1 + 0.15 * 17) / 18),
        (19, 5000, 1000, 0, 0),
        (10, 500, 0, 500, (0.05 * 13.5 + 0.15 * 9) / 22.5),
        (24, 500, 500, 0, 0),
        (1, 30_000, 1000, 0, 0),
        (24, 0, 0, 0, 0),
    ],
)
def test_follows_the_papers_equations(hour, need_wh, required_wh, flexible_wh, value):
    demand = TABLE_I.demand(Interval((hour - 1) * HOUR, HOUR), need_wh)
    assert demand == pytest.approx((required_wh, flexible_wh, value))


@pytest.mark.parametrize("length_s", [900, 1800, HOUR])
def test_a_load_that_never_wins_a_bid_finishes_one_interval_early(length_s):
    interval, need_wh = Interval(0, length_s), 5000
    while need_wh := need_wh - TABLE_I.demand(interval, need_wh).required_wh:
        interval = interval.shifted(1)
    assert interval.end == 24 * HOUR - length_s
