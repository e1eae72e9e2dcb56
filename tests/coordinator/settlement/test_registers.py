"""A real gateway's billed energy against its simulated meter, whatever befalls either end."""

from random import Random

import pytest

from coordinator.ledger.schema import settlements
from coordinator.service import open_coordinator
from coordinator.settlement.intake import Intake
from coordinator.settlement.official import store_official
from gridpact.market.settlement import Reading, Registers
from simulators.chaos.machine import MachineClock
from tests.coordinator.settlement.area import FIRST, GRID
from tests.edge_agent.member import eventually
from tests.postgres import sqlite_only


def billed(area):
    """Each hour's import, and whether it is marked."""
    rows = area.ledger.read(settlements.select().order_by(settlements.c.sequence))
    latest = {(row.start - FIRST.start) // 3600: (row.import_wh, row.estimated) for row in rows}
    return [latest[hour] for hour in sorted(latest)]


def upload(area, *rows, now_h=24):
    """Each row is an hour, its Wh, whether that is a guess, and the registers at its end."""
    readings = [
        Reading(
            FIRST.shifted(hour), wh, 0, guess, Registers(mark[0], 0, *mark[1:]) if mark else None
        )
        for hour, wh, guess, *mark in rows
    ]
    Intake(area.ledger, area.settings.market).store([("ann", readings)], FIRST.shifted(now_h).start)


@pytest.fixture
def joined(area):
    area.trade(0, {"ann": 500})
    upload(area, (-1, 20, True, 9000, 1), (0, 500, False, 9500, 1))
    return area


def test_the_gap_of_a_lost_card_is_billed_from_the_registers(joined):
    joined.settle(10)
    upload(joined, (10, 24, True, 10_100, 2), (11, 70, False, 10_170, 2))
    joined.settle(12)

    assert billed(joined) == [(500, False), *[(60, True)] * 10, (70, False)]


def test_a_card_that_is_lost_in_the_first_interval_leaves_the_opening_registers(area):
    area.trade(0, {"ann": 500})
    upload(area, (-1, 20, True, 9000, 1))
    upload(area, (1, 24, True, 9900, 2))
    area.settle(2)

    assert billed(area) == [(450, True)] * 2


def test_measured_intervals_within_a_gap_keep_their_energy(joined):
    upload(joined, (2, 100, False))
    upload(joined, (3, 5, True, 10_000, 2))
    joined.settle(4)

    assert billed(joined)[1:] == [(200, True), (100, False), (200, True)]


@pytest.mark.parametrize("mark", [(300, 2), (9900, 2, True), (80_000_000, 2)])
def test_across_a_change_of_meter_the_estimates_stand(joined, mark):
    upload(joined, (3, 24, True, *mark), (4, 70, False, mark[0] + 70, *mark[1:]))
    joined.settle(5)

    assert billed(joined)[1:] == [(400, True), (400, True), (24, True), (70, False)]


def test_readings_that_a_fast_clock_dated_ahead_are_not_billed_twice(joined):
    upload(joined, (5, 100, True, 9600, 1), (6, 500, False, 10_100, 1))
    joined.settle(7)
    upload(joined, (2, 400, True, 10_500, 1), now_h=3)
    joined.settle(3)

    assert billed(joined)[1:] == [(500, True), (500, True), *[(0, True)] * 4]


@pytest.mark.parametrize(("is_doubled", "cents"), [(True, 0), (False, 90)])
def test_an_interval_that_was_lived_twice_shows_no_overload(area, is_doubled, cents):
    area.trade(0, {"ann": 3000}, **GRID)
    upload(area, (-1, 20, True, 9000, 1), (0, 6000, is_doubled, 15_000, 1))
    area.settle()

    assert billed(area) == [(6000, is_doubled)]
    assert area.owed("scarcity").get("ann", 0) == cents * 10_000_000


def test_a_reading_that_turns_out_to_be_a_guess_is_marked_after_all(joined):
    joined.settle()
    upload(joined, (0, 500, True, 9500, 1))
    joined.settle()

    assert billed(joined) == [(500, True)]


def test_history_that_is_sent_again_in_any_parts_changes_nothing(joined):
    history = [(1, 600, False, 10_100, 1), (2, 90, True), (3, 9, True, 11_000, 2)]
    history += [(4, 300, False, 11_300, 2), (6, 10, True, 12_000, 3)]
    upload(joined, *history)
    joined.settle(7)
    before, rng = joined.rows(), Random(1)

    for _ in range(10):
        upload(joined, *rng.sample(history, rng.randint(1, len(history))))
        joined.settle(7)

    assert joined.rows() == before
    assert sum(wh for wh, _ in billed(joined)) == 3000


def test_the_official_meter_outranks_the_gateway_and_its_registers(joined):
    upload(joined, (2, 24, True, 10_100, 2))
    joined.settle(3)
    official = {"ann": [Reading(FIRST.shifted(hour), 777, 0) for hour in (-1, 0, 1)]}

    assert store_official(joined.ledger, joined.settings.market, official) == [
        FIRST,
        FIRST.shifted(1),
    ]
    assert store_official(joined.ledger, joined.settings.market, official) == []
    joined.settle(3)
    # Those two hold more than the registers counted in all three hours.
    assert billed(joined) == [(777, False), (777, False), (0, True)]


@sqlite_only
async def test_the_gateway_takes_the_official_reading_for_its_own_statement(home):
    async with (
        open_coordinator(home.area.settings, home.clock) as coordinator,
        home.gateway(coordinator) as agent,
    ):
        await coordinator.gate.close()
        await home.live(3, agent, coordinator)
        store_official(
            coordinator.ledger, home.area.settings.market, {"ann": [Reading(FIRST, 1000, 0)]}
        )
        await home.live(1, agent, coordinator)
        own, suppliers = await home.statements(agent)

    assert own == suppliers
    assert (own["import_wh"], own["estimated_intervals"]) == (1000 + 2 * 1800, 0)


@sqlite_only
@pytest.mark.parametrize("errors_h", [(-3,), (3, 0), (-3, 0), (30, 0)], ids=str)
@pytest.mark.parametrize("reconnects", [False, True])
async def test_a_stepping_clock_doubles_and_loses_nothing(home, errors_h, reconnects):
    clock = MachineClock(home.clock)
    async with (
        open_coordinator(home.area.settings, clock) as coordinator,
        home.gateway(coordinator) as agent,
    ):
        await coordinator.gate.close()
        await home.live(5, agent, coordinator)
        for error_h in errors_h:
            clock.error_s = error_h * 3600
            # A gate whose interval has been traded tells no time, but a new stream does.
            if reconnects:
                coordinator.gateways.connected()["ann"].close()
                await eventually(lambda: agent.clock.now() == clock.now())
            await home.live(2, agent, coordinator)
        await home.live(5, agent, coordinator)
        own, suppliers = await home.statements(agent)

    # The last hour is not settled yet. The house draws 1,800 W for three hours, then 600 W.
    hours = 9 + 2 * len(errors_h)
    assert own == suppliers
    assert own["import_wh"] == pytest.approx(3 * 1800 + (hours - 3) * 600, abs=3)
    assert all(is_marked or wh in range(598, 603) for wh, is_marked in billed(home.area)[3:])


@sqlite_only
async def test_a_meter_that_is_replaced_while_the_gateway_is_off_is_estimated_across(home):
    async with open_coordinator(home.area.settings, home.clock) as coordinator:
        async with home.gateway(coordinator) as agent:
            await coordinator.gate.close()
            await home.live(3, agent, coordinator)
        await home.live(3, coordinator=coordinator)
        home.meter.device.reset_counters()
        async with home.gateway(coordinator) as agent:
            await home.live(5, agent, coordinator)
            own, suppliers = await home.statements(agent)

    assert own == suppliers
    assert billed(home.area)[4:6] == [(400, True)] * 2
    assert billed(home.area)[-2:] == [(600, False)] * 2
