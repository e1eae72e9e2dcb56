"""A real gateway on a simulated house, against a real coordinator."""

from datetime import datetime

import pytest
from structlog.testing import capture_logs

from coordinator.service import open_coordinator
from coordinator.settlement.settler import Settler
from edge_agent.monitoring.accounts import Costs
from gridpact.market.contracts import MarketId, Stage
from simulators.chaos.machine import MachineClock
from tests.coordinator.billing.supplier import command
from tests.coordinator.settlement.area import FIRST
from tests.postgres import sqlite_only


@sqlite_only
async def test_both_ends_agree_to_the_last_unit_also_after_days_apart(home):
    async with (
        open_coordinator(home.area.settings, home.clock) as coordinator,
        home.gateway(coordinator) as agent,
    ):
        await coordinator.gate.close()
        await home.live(4, agent, coordinator)
        own, suppliers = await home.statements(agent)
        assert own == suppliers
        assert (own["intervals"], own["estimated_intervals"]) == (3, 0)
        assert own["import_wh"] == pytest.approx(3 * 1800, abs=10)
        assert own["contracts_nano"] > 0

        # The gateway meters on for two days, with its link down.
        await coordinator.server.stop()
        await home.live(48, agent, coordinator)
        estimated = home.supplier_statement()
        assert (estimated["intervals"], estimated["estimated_intervals"]) == (51, 48)

    await home.live(24)  # Both ends are off.

    async with (
        open_coordinator(home.area.settings, home.clock) as coordinator,
        home.gateway(coordinator) as agent,
    ):
        await home.live(2, agent, coordinator)
        own, suppliers = await home.statements(agent)

    assert own == suppliers
    assert own["intervals"] == 77
    assert own["import_wh"] == pytest.approx(3 * 28_800 + 3 * 1800 + 2 * 600, abs=80)
    assert own["days"][0]["intervals"] == 25
    assert own["days"][0]["estimated_intervals"] == 0


async def test_a_failing_settlement_breaks_no_gate_and_is_made_up_later(home, monkeypatch):
    async with (
        open_coordinator(home.area.settings, home.clock) as coordinator,
        home.gateway(coordinator) as agent,
    ):
        with monkeypatch.context() as patch, capture_logs() as logs:
            patch.setattr(Settler, "settle", lambda *_: 1 / 0)
            await home.live(4, agent, coordinator)
        assert any("settlement failed" in log["event"] for log in logs)
        assert len(coordinator.ledger.records(Stage.REAL_TIME, since=0)) == 4

        await home.live(1, agent, coordinator)
        own, suppliers = await home.statements(agent)

    assert own == suppliers
    assert own["intervals"] == 3


@sqlite_only
async def test_the_hours_that_the_coordinators_clock_skips_are_not_billed(home):
    clock = MachineClock(home.clock)
    async with (
        open_coordinator(home.area.settings, clock) as coordinator,
        home.gateway(coordinator) as agent,
    ):
        await coordinator.gate.close()
        await home.live(2, agent, coordinator)
        clock.error_s = 5 * 3600
        await home.live(3, agent, coordinator)
        own, suppliers = await home.statements(agent)

    assert own == suppliers
    # Of these nine hours, four have really passed.
    assert own["intervals"] == 9
    assert own["import_wh"] == pytest.approx(3 * 1800 + 600, abs=10)


@sqlite_only
async def test_hours_that_pass_with_no_gate_are_still_estimated(home):
    async with open_coordinator(home.area.settings, home.clock) as coordinator:
        async with home.gateway(coordinator):
            await coordinator.gate.close()
        await home.live(4)
        await home.live(1, coordinator=coordinator)

    # The home bid for the first hour, and the other three are put at market.absent_home_kw.
    bid_wh = sum(home.area.ledger.positions_wh(MarketId(FIRST, stage))["ann"] for stage in Stage)
    assert home.supplier_statement()["import_wh"] == bid_wh + 3 * 400


@sqlite_only
async def test_a_new_tenant_sees_none_of_the_earlier_ones_costs(home):
    def move_in(name, on):
        where = ("--address", "Elm Street", "--meter", "1")
        command(home.area.config, "customer", "move-in", "ann", "--name", name, "--on", on, *where)

    async with (
        open_coordinator(home.area.settings, home.clock) as coordinator,
        home.gateway(coordinator) as agent,
    ):
        await coordinator.gate.close()
        move_in("Ann", "2024-10-27 01:00")
        move_in("Bo", "2024-10-27 04:00")
        await home.live(4, agent, coordinator)
        own, suppliers = await home.statements(agent)
        assert own == suppliers

        await home.live(4, agent, coordinator)
        own, suppliers = await home.statements(agent)
        now = datetime.fromtimestamp(home.clock.now(), home.area.settings.timezone)
        _, month = Costs(agent.store).today_and_month(now)

    # The clocks go back that night, so 04:00 is five hours on.
    owed_nano = sum(home.area.owed(hour=hour)["ann"] for hour in (5, 6))
    assert (suppliers["intervals"], own["intervals"], own["total_nano"]) == (7, 2, owed_nano)
    assert (month.since, month.amount) == (FIRST.shifted(5).start, owed_nano / 1e9)
