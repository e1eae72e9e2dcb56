"""A real gateway whose only meter pushes frames, on a virtual clock and a real socket."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from gridpact.intervals import Interval
from simulators.physics import CarSpec, HouseSpec
from tests.edge_agent.bench import MIDNIGHT, wired

# It can never be ready in time, so it takes all that it may.
CAR = {"phases": 3, "most_a": 16, "need_kwh": 300, "ready_by": ["07:00"], "min_off_s": 0}
PACES = [("p1-dsmr22", 5), ("p1-dsmr4", 1), ("p1-dsmr5", 5), ("sml", 5), ("p1-sweden", 30)]


@asynccontextmanager
async def metered(model, period_s, load_w=690, *, has_car=True):
    def tables(reach):
        cars = [reach["charger"] | CAR] if has_car else []
        return {"meter": {"url": reach["meter"]["url"]}, "cars": cars}

    house = HouseSpec((load_w,) * 1440, cars=(CarSpec(),) * has_car, fuse_a=25)
    models = {"meter": model} | ({"charger": "alfen-eve"} if has_car else {})
    fuse = {"current_a": 25, "phases": 3}
    async with wired(house, models, tables, period_s=period_s, main_fuse=fuse) as home:
        if has_car:
            home.house.cars[0].plug(300_000)
        first_poll = asyncio.create_task(home.household.meter.device.poll())
        while not first_poll.done():
            await pass_time(home, 1)
        yield home


async def pass_time(home, seconds):
    for _ in range(seconds):
        home.clock.advance_to(home.clock.now() + 1)
        home.devices["meter"].push()
        # Loopback delivers at once, and the loop takes a few turns to hand the bytes on.
        for _ in range(4):
            await asyncio.sleep(0)


async def run(home, seconds):
    """Gives the problems that it had in any cycle."""
    household, period_s, problems = home.household, round(home.settings.period_s), set()
    for _ in range(seconds // period_s):
        now = (await household.observe(3600)).now
        await household.steer(Interval.containing(now, 3600), None, now)
        problems |= {*household.wiring.problems(), *household.load_problems()}
        await pass_time(home, period_s)
    return problems


@pytest.mark.parametrize(("model", "period_s"), PACES)
async def test_it_meters_and_guards_the_fuse(model, period_s):
    async with metered(model, period_s) as home:
        assert await run(home, 90) == set()
        assert home.house.powers().car_w > 10_000
        home.house.add_power("oven", 2760, 2)
        assert await run(home, 120) == set()
        # The worst case, for a meter with no phases, takes 15 A to be on one and not 13 A.
        assert 6 <= max(home.house.cars[0].currents_a) <= 12
        assert 0 < max(home.house.fuse.over_s) <= 10 + period_s
        await home.household.observe(3600)
        usage = home.household._metering.running(Interval(MIDNIGHT, 3600))
        # Up to 10 s at the end have not been sent yet.
        assert -30 < usage.import_wh - home.house.totals().import_wh <= 1
        assert not usage.estimated


async def test_a_frame_that_was_read_before_is_no_news_to_the_fuse():
    async with metered("p1-dsmr4", 1) as home:
        await run(home, 30)
        polls = home.household.meter.poll_count
        home.house.add_power("oven", 2300, 2)
        currents_a = []
        for _ in range(30):
            await run(home, 1)
            currents_a.append(max(home.house.cars[0].currents_a))
        assert home.household.meter.poll_count == polls + 3
        # 2 A too many are shed once, and not in each of the ten cycles that see that frame.
        assert 13 <= min(currents_a) <= 14


@pytest.mark.parametrize(
    ("model", "fault", "held_s", "stopped_s"),
    [("p1-dsmr4", "silent", 15, 40), ("p1-dsmr5", "silent", 5, 25), ("sml", "garbled", 5, 25)],
)
async def test_loads_stop_when_frames_do_and_start_when_they_return(
    model, fault, held_s, stopped_s
):
    async with metered(model, 5) as home:
        await run(home, 90)
        setattr(home.devices["meter"].faults, fault, True)
        await run(home, held_s)
        assert home.house.powers().car_w > 10_000
        problems = await run(home, stopped_s - held_s)
        assert (home.house.powers().car_w, home.household.meter.counters_wh) == (0, None)
        assert any("is not answering" in each for each in problems)
        await run(home, 120)
        setattr(home.devices["meter"].faults, fault, False)
        await run(home, 15)
        assert home.household.meter.power_w is not None
        assert await run(home, 60) == set()
        assert home.house.powers().car_w > 10_000


async def test_one_lost_frame_is_no_problem():
    async with metered("p1-dsmr4", 1, has_car=False) as home:
        problems = await run(home, 100)
        home.devices["meter"].faults.garbled = True
        problems |= await run(home, 10)
        home.devices["meter"].faults.garbled = False
        assert problems | await run(home, 30) == set()


@pytest.mark.parametrize(("model", "load_w"), [("p1-dsmr22", 0), ("p1-dsmr22", 40), ("sml", 0)])
async def test_a_still_house_does_not_look_frozen(model, load_w):
    async with metered(model, 5, load_w, has_car=False) as home:
        assert await run(home, 600) == set()
        assert home.household.meter.power_w == load_w


async def test_new_frames_with_frozen_values_are_not_believed():
    async with metered("p1-dsmr4", 5) as home:
        await run(home, 60)
        home.devices["meter"].faults.frozen = True
        assert any("is not believed" in each for each in await run(home, 120))
        assert home.house.powers().car_w == 0


async def test_a_bridge_that_repeats_one_frame_counts_as_silent(monkeypatch):
    async with metered("p1-dsmr5", 5, has_car=False) as home:
        await run(home, 20)
        frame = home.devices["meter"].device.frame()
        monkeypatch.setattr(home.devices["meter"].device, "frame", lambda: frame)
        assert any("one old frame" in each for each in await run(home, 25))
        assert home.household.meter.power_w is None


async def test_the_household_is_told_to_ask_for_the_pin():
    async with metered("sml-locked", 5) as home:
        assert any("for the PIN" in each for each in await run(home, 10))
        assert home.house.powers().car_w == 0
