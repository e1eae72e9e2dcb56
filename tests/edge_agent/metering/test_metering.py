import pytest

from edge_agent.devices.belief.counters import EnergyCounter
from edge_agent.metering.usage import Checkpoint, Metering, Sample, Usage
from gridpact.intervals import Interval
from simulators.devices.device import Spike
from tests.edge_agent.bench import MIDNIGHT, home


@pytest.mark.parametrize(
    ("readings", "booked_wh", "resets"),
    [
        ([8_412_000, 0, 8_412_040], 40, 0),
        ([310_400, 310_300, 310_500], 100, 0),
        ([1000, 9_000_000, 1020], 20, 0),
        ([500_000, 10, 20, 30, 40, 50], 40, 1),
        ([500_000, 0, 900_000, 0, 900_000, 500_030], 30, 0),
    ],
    ids=["zero", "slip", "spike", "replaced", "noise"],
)
def test_a_counter_books_only_what_can_be_true(readings, booked_wh, resets):
    counter = EnergyCounter(most_w=20_000)
    for index, wh in enumerate(readings):
        counter.update(wh, at=index * 10)
    assert (counter.total_wh, counter.resets) == (booked_wh, resets)


def record(metering, second, import_wh, *, skew_s=0, **more):
    meter_wh = None if import_wh is None else (import_wh, 0)
    sample = Sample(now=second + skew_s, monotonic=second, meter_wh=meter_wh, **more)
    return metering.record(sample, 3600)


def test_energy_across_the_hour_is_split_by_time():
    metering = Metering([2000])
    record(metering, 3570, 1000, inverters_wh=[500])
    (over,) = record(metering, 3690, 1040, inverters_wh=[520], loads_w={"tank": 1200})
    (running,) = metering.close()
    assert (over.import_wh, over.pv_wh, over.flexible_wh, over.covered_s) == (10, 5, 10, 30)
    assert (running.import_wh, running.inflexible_wh, running.estimated) == (30, 0, False)


def test_a_gap_across_intervals_loses_nothing_and_is_marked():
    metering = Metering([])
    readings = [(3000, 1000), (3700, None), (7300, None), (7800, 5800)]
    parts = [part for reading in readings for part in record(metering, *reading)] + metering.close()
    by_start = {0: 0, 3600: 0, 7200: 0}
    for part in parts:
        by_start[part.interval.start] += part.import_wh
    assert by_start == {0: 600, 3600: 3600, 7200: 600}
    assert all(part.estimated for part in parts)


def test_a_step_of_the_wall_clock_invents_no_energy():
    metering = Metering([])
    parts = record(metering, 100, 1000, loads_w={"tank": 3600})
    parts += record(metering, 110, 1010, skew_s=604_800, loads_w={"tank": 3600})
    parts += metering.close()
    assert sum(part.import_wh for part in parts) == sum(part.flexible_wh for part in parts) == 10


def test_a_restart_remembers_the_running_interval_without_booking_it_twice():
    hour = Interval(0, 3600)
    metering = Metering([], Usage(hour, import_wh=500, covered_s=1200))
    record(metering, 1210, 1000)
    record(metering, 1220, 1010)
    assert (metering.running(hour).net_wh, metering.running(hour).covered_s) == (510, 1210)
    assert [usage.net_wh for usage in metering.close()] == [10]


def test_a_silent_inverter_is_marked():
    metering = Metering([2000])
    record(metering, 0, 1000, inverters_wh=[500])
    record(metering, 10, 1000, inverters_wh=[None])
    assert metering.close()[0].pv_unread


def test_counters_that_read_zero_for_an_hour_do_not_book_their_whole_life_again():
    metering = Metering([])
    readings = [(0, 17_000), *((second, 0) for second in range(300, 3900, 300)), (7200, 17_400)]
    parts = [part for reading in readings for part in record(metering, *reading)]
    assert sum(part.import_wh for part in parts) == 400
    assert all(part.estimated for part in parts)


def test_a_first_sight_of_false_zeros_does_not_book_the_meters_whole_life():
    metering = Metering([])
    readings = [(0, 0), (1800, 0), (3000, 17_000), (3600, 17_400)]
    parts = [part for reading in readings for part in record(metering, *reading)]
    assert [part.import_wh for part in parts] == [400]


def test_the_registers_at_the_hour_are_kept_only_if_the_meter_was_read_across_it():
    metering = Metering([])
    readings = [(3570, 1000), (3690, 1040), (7100, 2000), (7210, None), (7300, 2100)]
    parts = [part for reading in readings for part in record(metering, *reading)]
    marks = [(part.interval.end, part.registers.import_wh) for part in parts if part.registers]
    assert marks == [(3600, 1010)]


@pytest.mark.parametrize(("first", "is_new_meter"), [([9e6], False), ([9e6, 9e6 + 1], True)])
def test_counters_that_fall_mean_a_new_meter_unless_the_first_reading_stood_alone(
    first, is_new_meter
):
    metering = Metering([])
    for step, wh in enumerate([*first, 10, 20, 30, 40, 50]):
        record(metering, 10 * step, wh)
    assert metering.checkpoint.is_new_meter == is_new_meter


def test_a_meter_that_turns_out_to_have_frozen_before_the_hour_marks_that_hour():
    metering = Metering([])
    readings = [(3000, 1000), (3300, 1100), (3600, 1100), (3900, 1100), (4200, None), (4500, 1500)]
    parts = [part for reading in readings for part in record(metering, *reading)]
    assert [(part.import_wh, part.estimated) for part in parts] == [(100, False), (0, True)]
    assert metering.close()[0].import_wh == 400


async def test_a_freeze_that_shows_only_when_it_ends_marks_both_hours():
    """At 40 W the meter owes too little to be doubted, and a kettle boils unseen meanwhile."""
    metering, parts = Metering([]), []
    async with home(load_w=(40,) * 1440) as bench:
        for second in range(3300, 3960, 30):
            bench.clock.advance_to(MIDNIGHT + second)
            bench.devices["meter"].faults.frozen = 3390 <= second < 3780
            bench.house.add_power("kettle", 2000 * (3420 <= second < 3540))
            if second == 3720:
                bench.devices["meter"].faults.spike = Spike("grid_w", 0)
            parts += metering.record(await bench.household.observe(3600), 3600)
    parts += metering.close()
    assert {part.interval.start - MIDNIGHT for part in parts if part.estimated} == {0, 3600}
    assert sum(part.import_wh for part in parts) == pytest.approx(7 + 66.7, abs=0.1)


@pytest.mark.parametrize(("at_the_hour_wh", "is_marked"), [(1000, True), (1010, False)])
def test_an_hour_that_begins_before_a_restarted_meter_has_moved_is_marked(
    at_the_hour_wh, is_marked
):
    metering = Metering([], checkpoint=Checkpoint(3000, 990, 0))
    for reading in [(3300, 1000), (3600, at_the_hour_wh), (3900, 1400)]:
        record(metering, *reading)
    assert metering.close()[0].estimated == is_marked
