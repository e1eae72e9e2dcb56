from math import inf
from random import Random

import numpy as np
import pytest
from scipy.optimize import linprog

from edge_agent.loads.look_ahead import Prospect, Reservoir, Slot, look_ahead
from edge_agent.planning.plan import Plan
from edge_agent.planning.prospects import PriceSurprise, Prospects
from edge_agent.trading.bids import RealTimeBid
from gridpact.market.choice import Lot, Menu, choose
from simulators.physics import HouseSpec
from simulators.physics.specs import ArraySpec, BatterySpec, Draw
from tests.edge_agent.bench import FIRST_HOUR, home, wired
from tests.edge_agent.trading.test_trader import TERMS

HOUR = 3600


def prospects(prices, share_wh=inf):
    return [Prospect(price, price - 0.01, share_wh) for price in prices]


def car(need_wh, hours):
    slots = [Slot(HOUR)] * (hours - 1) + [Slot(HOUR, need_wh)]
    return Reservoir(level_wh=0, capacity_wh=need_wh, slots=slots, charge_w=3000)


def test_energy_now_is_worth_the_dearest_part_of_the_cheapest_plan():
    required, *steps = look_ahead(car(5000, 4), prospects([9, 0.3, 0.1, 0.2])).demands
    assert required.required_wh == 0
    assert [(step.flexible_wh, round(step.value_per_kwh, 2)) for step in steps] == [
        (2000, 0.2),
        (1000, 0.1),
    ]


def test_what_later_hours_cannot_carry_is_required_and_what_shares_cannot_is_dear():
    required, dear = look_ahead(car(7000, 3), prospects([0.1] * 3, share_wh=1000)).demands
    assert (required.required_wh, dear.flexible_wh) == (1000, 2000)
    assert dear.value_per_kwh > 0.14


@pytest.mark.parametrize("seed", range(40))
def test_a_schedule_costs_what_a_linear_program_finds(seed):
    rng, count = Random(seed), 24
    prices = [rng.uniform(0.02, 0.5) for _ in range(count)]
    least = [rng.choice([0, 2000, 4000]) if hour else 0 for hour in range(count - 1)] + [6000]
    least[1:3] = [0, 0]
    efficiency, wear, out_w = (1, 0, 0) if seed % 2 else (0.9, 0.02, 2000)
    store = Reservoir(
        level_wh=3000,
        capacity_wh=6000,
        slots=[Slot(HOUR, each) for each in least],
        charge_w=3000,
        discharge_w=out_w,
        efficiency=efficiency,
        wear_per_kwh=wear,
    )
    schedule = look_ahead(store, prospects(prices))
    selling = np.array(prices) - 0.01 - wear / efficiency
    draws = np.array(schedule.draws_wh)
    cost = np.where(draws > 0, prices, selling) @ draws

    running = np.tril(np.ones((count, count)))
    stored, idle = np.hstack([running * efficiency, -running / efficiency]), np.full(count, 3000)
    best = linprog(
        [*prices, *-selling],
        A_ub=np.vstack([stored, -stored]),
        b_ub=[*(6000 - idle), *(idle - least)],
        bounds=[(0, 3000)] * count + [(0, out_w)] * count,
    )
    assert cost / 1000 == pytest.approx(best.fun / 1000, abs=0.005)
    values = [demand.value_per_kwh for demand in schedule.demands[1:]]
    assert values == sorted(values, reverse=True)


async def trade(bench, hour, price):
    """Bids as the gateway does, takes what it would at one price, and runs the hour."""
    household, interval = bench.household, FIRST_HOUR.shifted(hour)
    await household.observe(HOUR)
    bid = RealTimeBid(
        terms=TERMS,
        inflexible_wh=household.expect(interval, interval.start).net_wh,
        held_wh=0,
        demands=tuple(household.demands(interval, interval.start)),
    )
    ticks = TERMS.ticks(price)
    choice = choose(bid.valuation, Menu((Lot(2500, ticks + 100),), (Lot(2500, ticks),)))
    contracted_wh = 10 * (choice.bought[0] - choice.sold[0])
    allotments = bid.allot(contracted_wh)
    await bench.run(HOUR, Plan(contracted_wh, allotments, bid.pv_to_make_wh(allotments)))


def solar_home(model, **parts):
    device = {"batteries": {"capacity_kwh": 10, "power_kw": 5}, "inverters": {"peak_kw": 4}}
    table = "batteries" if "battery" in parts else "inverters"
    return wired(
        HouseSpec((300,) * 1440, **parts),
        {"device": model},
        lambda reach: {table: [reach["device"] | device[table]]},
        period_s=120,
        location={"latitude": 20, "longitude": 180},
    )


async def test_a_battery_buys_cheap_sells_dear_and_does_not_cycle_on_negative_prices():
    prices = (-0.4, -0.3, -0.45, -0.2, 0.1, 0.6, 0.5, 0.1, *[0.1] * 16)
    async with solar_home("huawei-sun2000", battery=BatterySpec(), pv_w=(0,) * 1440) as bench:
        bench.household.planner.prospects = Prospects(FIRST_HOUR, prices, 0.01)
        levels = []
        for hour in range(7):
            await trade(bench, hour, prices[hour])
            levels.append(round(bench.house.battery.soc_pct))
        assert min(each.battery_w for each in bench.trace[: 4 * 30]) == 0
    assert (levels[3], levels[4], levels[6]) == (100, 100, pytest.approx(10, abs=1))
    assert bench.house.battery.forced_w.value is None


@pytest.mark.parametrize(("price", "is_curtailed"), [(0.001, False), (-0.1, True)])
async def test_pv_is_curtailed_only_when_the_contracts_call_for_it(price, is_curtailed):
    async with solar_home("sunspec", arrays=(ArraySpec((3000,) * 1440, 4000),)) as bench:
        await trade(bench, 0, price)
        assert bench.house.totals().pv_wh == pytest.approx(0 if is_curtailed else 3000, abs=200)
    assert bench.house.powers().pv_w == 3000


async def test_a_tank_learns_its_taps_and_heats_for_them_in_the_cheap_hours():
    prices = tuple(0.02 if hour in (2, 3, 13, 14) else 0.3 for hour in range(24)) * 2
    tank = {"heater_kw": 3, "daily_use_kwh": 2, "disinfect_every_days": 0}
    draws = (Draw(7.5 * HOUR, 2000), Draw(16.5 * HOUR, 3000))
    async with home(heater_w=3000, draws=draws, tank=tank, gateway={"period_s": 300}) as bench:
        bench.household.planner.prospects = Prospects(FIRST_HOUR, prices, 0.01)
        await bench.run(5 * 24 * HOUR)
        heating = [
            sum(each.heater_w for each in bench.trace[-288:][12 * h :][:12]) for h in range(24)
        ]
        assert sum(heating[hour] for hour in (2, 3, 13, 14)) > 0.8 * sum(heating) > 0
        windows = bench.household.planner.needs(bench.clock.now())
        assert 4000 < windows[1].energy_wh < 6500


def test_a_home_learns_how_prices_differ_from_the_outlook():
    surprise = PriceSurprise()
    assert surprise.belief(0.1) == pytest.approx((0.1, 0.017))
    for market in range(1000):
        surprise = surprise.with_another(0.02 + 0.05 * (-1) ** market)
    assert surprise.belief(0.1) == pytest.approx((0.12, 0.05), abs=0.002)
