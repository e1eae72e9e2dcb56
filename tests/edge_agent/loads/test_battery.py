"""A battery is bid for what it has been seen to do."""

from dataclasses import replace

import pytest

from gridpact.intervals import Interval
from simulators.physics import HouseSpec
from simulators.physics.specs import BatterySpec
from tests.edge_agent.home.lived_in import FLAT, HOUR, lived_in
from tests.edge_agent.loads.test_loads import buying


def with_battery(**physics):
    keys = {"capacity_kwh": 10, "power_kw": 5}
    return lived_in(
        HouseSpec(FLAT, pv_w=(0,) * 1440, battery=BatterySpec(**physics)),
        {"hybrid": "huawei-sun2000"},
        lambda reach: {"batteries": [reach["hybrid"] | keys]},
    )


def most_bid_wh(home):
    now = home.bench.clock.now()
    demands = home.agent.household.demands(Interval(int(now), HOUR), now)
    return sum(each.required_wh + each.flexible_wh for _, each in demands)


async def test_a_taper_that_has_been_seen_is_not_bid_past():
    async with with_battery(start_pct=40, taper_pct=40) as home:
        home.prices(0.1)
        await home.run(30, buying(battery=0))
        assert most_bid_wh(home) == pytest.approx(5000, abs=50)
        await home.run(HOUR - 30, buying(battery=5000))
        taken_wh = home.house.totals().charged_wh
        assert taken_wh < 4000
        await home.run(HOUR, buying(battery=-taken_wh * 0.95**2))
        await home.run(HOUR, buying(battery=0))
        assert most_bid_wh(home) == pytest.approx(taken_wh, rel=0.1)


async def test_one_that_takes_nothing_is_left_to_itself_and_not_bid():
    async with with_battery() as home:
        home.prices(0.1)
        battery = home.house.battery
        battery.spec = replace(battery.spec, power_w=0)
        await home.run(HOUR, buying(battery=3000))
        assert "battery: left to itself: it does not follow commands" in home.problems
        assert most_bid_wh(home) == 0
