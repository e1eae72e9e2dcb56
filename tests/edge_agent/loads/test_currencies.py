"""A home bids the same in any currency."""

from math import inf

import pytest

from edge_agent.loads.look_ahead import Prospect, Reservoir, Slot, look_ahead
from edge_agent.loads.tank.heat_plan import HeatSlot, HeatStore, plan_heat
from tests.edge_agent.bench import FIRST_HOUR
from tests.edge_agent.member import member

PRICES = (0.02, 0.04, 0.01, 0.03)


def car(prospects):
    slots = [Slot(3600)] * 3 + [Slot(3600, 5000)]
    return look_ahead(
        Reservoir(level_wh=0, capacity_wh=5000, slots=slots, charge_w=3000), prospects
    )


def tank(prospects):
    slots = [HeatSlot(use_wh=800, draw_wh=1500, floor_wh=0)] * 4
    store = HeatStore(level_wh=0, capacity_wh=7000, slots=slots, heater_w=3000)
    return plan_heat(store, prospects, 3600)


@pytest.mark.parametrize("share_wh", [1000, inf])
@pytest.mark.parametrize("plan", [car, tank])
def test_a_plan_in_forints_is_the_plan_in_euros(plan, share_wh):
    euros, forints = (
        plan([Prospect(each * scale, each * scale, share_wh, False, scale) for each in PRICES])
        for scale in (1, 400)
    )

    assert forints.draws_wh == pytest.approx(euros.draws_wh)
    values = [each.value_per_kwh / 400 for each in forints.demands]
    assert values == pytest.approx([each.value_per_kwh for each in euros.demands])


@pytest.mark.parametrize(
    ("currency", "given", "ends"),
    [
        ("EUR", {}, (0.05, 0.15)),
        ("SEK", {}, (0.5, 1.5)),
        ("SEK", {"low_price_per_kwh": 0.07}, (0.07, 1.5)),
        ("SEK", {"high_price_per_kwh": 0.3}, (0.05, 0.3)),
    ],
)
async def test_a_default_ramp_follows_the_supplier_s_currency(tmp_path, currency, given, ends):
    market, tank = {"market": {"currency": currency}}, {"bidding": "ramp"} | given
    async with member(tmp_path, start_c=50, tank=tank, market=market) as home:
        await home.live()
        household, now = home.agent.household, home.clock.now()

        need = household.loads[0].need(FIRST_HOUR.start, now)
        demands = household.planner.demands(FIRST_HOUR, now)

    assert need.ramp == pytest.approx(ends)
    assert ends[0] < max(demand.value_per_kwh for _, demand in demands) < ends[1]
