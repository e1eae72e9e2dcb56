"""What is learned from cars that follow an offer slowly, or only roughly."""

from math import inf

import pytest

from edge_agent.loads.car.output import ChargerOutput
from edge_agent.loads.car.settings import CarSettings
from edge_agent.loads.outputs import Order, Pacing
from gridpact.intervals import Interval
from tests.edge_agent.home.lived_in import HOUR, with_car
from tests.edge_agent.loads.test_loads import buying


class RoughCar:
    """With its 16 A charger, which is said to have three phases."""

    def __init__(self, phases=3, volts=230, under_a=0, ramp_a_per_s=inf):
        self.w_per_a, self.under_a, self.ramp_a_per_s = phases * volts, under_a, ramp_a_per_s
        self.offer_a = self.current_a = self.power_w = 0
        settings = CarSettings.model_construct(phases=3)
        self.output = ChargerOutput(self, settings, Pacing(0, 0, 5, 0, False), None)
        self.least_able_w = inf

    async def set_current(self, current_a):
        self.offer_a = current_a

    async def offer(self, current_a, seconds, reads_w=None):
        output = self.output
        for _ in range(seconds // 5):
            aim_a = max(self.offer_a - self.under_a, 0)
            self.current_a = min(aim_a, self.current_a + 5 * self.ramp_a_per_s)
            self.power_w = reads_w or self.current_a * self.w_per_a
            output.update(5)
            self.least_able_w = min(self.least_able_w, output.able_w)
            mean_w = current_a * output.w_per_a
            await output.drive(Order(mean_w, inf, False, bool(mean_w), Interval(0, HOUR), 0))


@pytest.mark.parametrize("rough", [{"under_a": 1}, {"ramp_a_per_s": 0.1}])
async def test_a_car_that_ramps_up_or_stays_a_little_under_is_not_taken_for_slow(rough):
    car = RoughCar(**rough)
    for current_a in (16, 6, 0, 10, 6):
        await car.offer(current_a, 300)
    assert car.least_able_w > 10_000
    assert not car.output.is_tapering


async def test_one_false_reading_within_the_rating_does_not_give_a_car_more_phases():
    car = RoughCar(phases=1)
    await car.offer(16, 300)
    await car.offer(16, 5, reads_w=11_000)
    await car.offer(16, 60)
    assert (car.output.phases, car.output.rated_w) == (1, pytest.approx(3680))


@pytest.mark.parametrize("volts", [207, 253])
@pytest.mark.parametrize("phases", [1, 2, 3])
async def test_phases_are_counted_at_any_lawful_voltage(phases, volts):
    car = RoughCar(phases, volts)
    await car.offer(16, 300)
    assert car.output.phases == phases


async def test_a_car_that_only_keeps_its_electronics_awake_is_refusing():
    car = RoughCar()
    await car.offer(16, 700, reads_w=150)
    assert car.output.uptake.refused_s > 600


async def test_a_full_car_is_still_full_after_a_top_up_and_a_restart():
    async with with_car(need_kwh=30, ready_by="23:00", period_s=120) as home:
        car = home.house.cars[0]
        await home.run(600, buying(car=5000))
        car.sleep(1200)
        await home.run(1440, buying(car=5000))
        await home.run(600, buying(car=0))
        car.sleep(9 * HOUR)
        await home.run(HOUR, buying(car=5000))
        assert not any(each.warnings for each in home.seen)
        home.bench.crash_and_restart()
        await home.bench.run(HOUR, buying(car=5000))
        assert "probably full" in home.bench.household.loads[0].account[1]
