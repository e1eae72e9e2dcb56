"""Cars that do not do as they are offered, judged by what reached their batteries."""

import pytest

from edge_agent.monitoring.metrics import metrics_of
from edge_agent.mqtt.entities import state_of
from edge_agent.planning.prospects import Prospects
from edge_agent.settings.mqtt import MqttSettings
from simulators.physics import Visit
from tests.edge_agent.bench import FIRST_HOUR, MIDNIGHT
from tests.edge_agent.home.lived_in import HOUR, of_devices, with_car
from tests.edge_agent.loads.test_loads import buying
from tests.edge_agent.member import member

LATE_IS_CHEAP = (0.3, 0.29, 0.28, 0.27, 0.26, 0.25, 0.1, 0.05, 0.3)


async def test_a_car_that_sleeps_for_four_hours_is_still_ready():
    async with with_car(need_kwh=12, ready_by="08:00", sleeps_h=4, period_s=120) as home:
        await home.run(3 * HOUR)
        assert home.load("car").summary.startswith("waiting: the car refuses to charge")
        assert "car will be 12.0 kWh short on Sat 1 Jun 08:00: the car refuses" in home.warnings
        assert home.agent.household.demands(FIRST_HOUR.shifted(4), MIDNIGHT + 3 * HOUR) == []
        await home.run(5 * HOUR)
        assert home.house.totals().car_wh == pytest.approx(12_000, abs=370)
        assert home.warnings == ""


async def test_a_car_that_fills_early_is_no_cause_for_a_warning():
    async with with_car(need_kwh=12, ready_by="03:00", room_kwh=3, period_s=120) as home:
        await home.run(3 * HOUR)
        assert "probably full" in home.load("car").reason
        assert not any(each.warnings or of_devices(each) for each in home.seen)


async def test_a_blind_gap_past_the_deadline_starts_a_new_stay():
    visits = (
        Visit(MIDNIGHT, MIDNIGHT + 8 * HOUR, 40_000),
        Visit(MIDNIGHT + 18 * HOUR, MIDNIGHT + 32 * HOUR, 40_000),
    )
    async with with_car(need_kwh=8, ready_by="02:00", car={"visits": visits}, period_s=120) as home:
        await home.run(2 * HOUR)
        home.devices["charger"].faults.exception = 4
        home.house.cars[0].offer_a.set(0)
        home.bench.clock.advance_to(MIDNIGHT + 23.9 * HOUR)
        await home.run(0.1 * HOUR)
        home.devices["charger"].faults.exception = None
        await home.run(2 * HOUR)
        assert home.house.cars[0].session_wh == pytest.approx(8000, abs=200)


@pytest.mark.parametrize("phases", [1, 2, 3])
async def test_a_car_is_ready_on_however_many_phases_it_uses(phases):
    async with with_car(
        need_kwh=22, ready_by="08:00", car={"phases": phases}, period_s=120
    ) as home:
        home.prices(*LATE_IS_CHEAP)
        await home.run(6 * HOUR)
        if phases == 3:
            assert home.house.totals().car_wh < 500
        await home.run(2 * HOUR)
        assert home.house.totals().car_wh == pytest.approx(22_000, abs=200)
        assert not any(each.warnings for each in home.seen)


async def test_a_need_that_cannot_fit_on_one_phase_is_told_at_once():
    async with with_car(need_kwh=40, ready_by="08:00", car={"phases": 1}, period_s=120) as home:
        home.prices(*LATE_IS_CHEAP)
        await home.run(600)
        # 8 h of 3.68 kW is 29.4 kWh.
        assert home.load("car").shortfall_wh == pytest.approx(10_600, abs=300)
        assert "the car uses only 1 of the three phases" in home.warnings
        state = state_of(home.seen[-1], MqttSettings(broker="127.0.0.1:1"))
        assert (state["late"], state["warnings"]) == ("ON", home.warnings)
        samples = {each.name: each.samples for each in metrics_of(home.seen[-1])}
        assert samples["gridpact_gateway_warnings"][0].value == 1
        (short,) = samples["gridpact_gateway_load_shortfall_watt_hours"]
        assert short.value == pytest.approx(10_600, abs=300)


@pytest.mark.parametrize(
    ("prices", "share_w"),
    [(None, None), ((0.1,), None), ((0.1,), 1200), ((0.1, 0.3) * 5, 2300), ((0.3, 0.1) * 5, None)],
)
async def test_a_night_has_at_most_three_starts(prices, share_w):
    car = {"phases": 1, "gives_up_after": 3}
    async with with_car(
        need_kwh=10, ready_by="10:00", car=car, told={"phases": 1}, period_s=120
    ) as home:
        if prices:
            hourly = (prices * 48)[:48]
            home.agent.household.planner.prospects = Prospects(FIRST_HOUR, hourly, 0, (), share_w)
        await home.run(10 * HOUR)
        assert home.house.cars[0].starts <= 3
        assert home.house.totals().car_wh == pytest.approx(10_000, abs=150)


async def test_a_last_start_comes_under_a_standing_share_below_the_cars_least_power():
    car, told = {"phases": 1}, {"phases": 1, "most_starts": 1}
    async with with_car(need_kwh=0.7, ready_by="01:00", car=car, told=told, period_s=60) as home:
        home.agent.household.planner.prospects = Prospects(FIRST_HOUR, (0.1,) * 48, 0, (), 1000)
        await home.run(HOUR)
        assert home.house.totals().car_wh == pytest.approx(700, abs=50)


async def test_small_contracts_hour_after_hour_do_not_wear_a_car_out():
    car = {"phases": 1, "gives_up_after": 3}
    async with with_car(
        need_kwh=10, ready_by="10:00", car=car, told={"phases": 1}, period_s=120
    ) as home:
        await home.run(10 * HOUR, buying(car=1000))
        assert home.house.cars[0].starts <= 3
        assert home.house.totals().car_wh == pytest.approx(10_000, abs=150)


async def test_cancelling_charge_now_stops_the_car_at_once():
    async with with_car(need_kwh=10, ready_by="23:00", told={"most_starts": 1}) as home:
        await home.run(50, buying(car=0))
        home.agent.overrides.boost("car", on=True)
        await home.run(50, buying(car=0))
        assert home.house.powers().car_w > 11_000
        home.agent.overrides.boost("car", on=False)
        await home.run(25, buying(car=0))
        assert home.house.powers().car_w == 0


async def test_a_least_time_on_is_given_as_the_reason():
    async with with_car(need_kwh=10, ready_by="23:00") as home:
        await home.run(50, buying(car=8000))
        await home.run(50, buying(car=0))
        assert home.load("car").summary.startswith("charging: it stays on for its shortest run")


async def test_a_taper_is_allowed_for_on_the_next_night():
    visits = tuple(
        Visit(MIDNIGHT + day * 24 * HOUR, MIDNIGHT + (day * 24 + 4) * HOUR, 11_000)
        for day in (0, 1)
    )
    car = {"visits": visits, "taper_wh": 3000}
    async with with_car(need_kwh=11, ready_by="04:00", car=car, period_s=120) as home:
        home.prices(*(0.3, 0.25, 0.2, 0.1, *[0.4] * 20) * 2)
        await home.run(4.2 * HOUR)
        assert any("as it may when nearly full" in "".join(each.warnings) for each in home.seen)
        home.bench.clock.advance_to(MIDNIGHT + 24 * HOUR)
        await home.run(4.2 * HOUR)
        first_wh, second_wh = home.house.cars[0].left_short_wh
        assert first_wh > 500
        assert second_wh < 50


async def test_a_plan_counts_on_what_the_fuse_leaves():
    """A 16 A fuse and an 8 A house leave 1.84 kW, so 11 kWh take six hours."""
    async with with_car(
        need_kwh=11,
        ready_by="08:00",
        car={"phases": 1},
        told={"phases": 1},
        house={"load_w": (1840,) * 1440},
        main_fuse={"current_a": 16, "phases": 1},
        period_s=120,
    ) as home:
        home.prices(*LATE_IS_CHEAP)
        await home.run(8 * HOUR)
        assert home.house.totals().car_wh == pytest.approx(11_000, abs=200)


async def test_a_chargers_fault_is_named_and_its_cost_is_told():
    async with with_car(need_kwh=10, ready_by="08:00") as home:
        await home.run(50)
        home.devices["charger"].device.fail("F")
        await home.run(50)
        assert "the charger reports a fault (state F" in home.problems
        assert "short on Sat 1 Jun 08:00: the charger reports a fault (state F" in home.warnings


async def test_a_car_that_wakes_after_the_gate_is_bid_for_again(tmp_path):
    async with member(tmp_path, has_car=True) as home:
        await home.live(1, gates=True)
        home.house.cars[0].sleep(4 * HOUR)
        await home.live(7 * 12, gates=True)
        assert home.house.totals().car_wh == pytest.approx(6000, abs=330)


async def test_a_car_that_stops_while_its_charger_is_out_of_reach_is_not_taken_for_full():
    async with with_car(need_kwh=10, ready_by="02:00", car={"gives_up_after": 1}) as home:
        await home.run(300, buying(car=9000))
        home.devices["charger"].faults.exception = 4
        await home.run(25, buying(car=9000))
        home.house.cars[0].offer_a.set(0)
        await home.run(50, buying(car=9000))
        home.devices["charger"].faults.exception = None
        await home.run(1500, buying(car=9000))
        assert home.house.cars[0].has_given_up
        assert "the car refuses to charge" in home.warnings


async def test_a_warning_outlasts_the_deadline_while_the_car_is_still_short():
    async with with_car(need_kwh=10, ready_by="00:30", sleeps_h=9, period_s=120) as home:
        await home.run(HOUR)
        assert "10.0 kWh short on Sat 1 Jun 00:30" in home.warnings


async def test_interruptions_that_were_not_ours_count_towards_a_cars_giving_up():
    async with with_car(need_kwh=20, ready_by="05:00") as home:
        for _ in range(3):
            await home.run(150, buying(car=9000))
            home.house.cars[0].sleep(60)
            await home.run(100, buying(car=9000))
        home.house.cars[0].sleep(9 * HOUR)
        await home.run(700, buying(car=9000))
        assert "stopped after several interruptions" in home.warnings
