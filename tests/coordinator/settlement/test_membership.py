"""A home is billed from when it joins until it leaves."""

import asyncio

import pytest
from typer.testing import CliRunner

from coordinator.cli import program
from coordinator.identity.register import Register
from coordinator.service import open_coordinator
from edge_agent.service import open_agent
from edge_agent.settings import GatewaySettings
from gridpact.certificates import Holder
from gridpact.market.contracts import Stage
from gridpact.settings import load_settings
from simulators.community.identities import write_identity
from tests.coordinator.settlement.area import FIRST
from tests.postgres import sqlite_only

CENT = 10_000_000


def enrol(area, name):
    register = Register(area.ledger)
    register.enrol(Holder(name, True, register.invite(name), 0, 2**40))


@sqlite_only
async def test_both_ends_leave_out_what_was_metered_before_the_home_joined(home):
    home.config.write_text(f'home = "ann"\n{home.config.read_text()}')
    async with (
        open_coordinator(home.area.settings, home.clock) as coordinator,
        open_agent(load_settings(home.config, GatewaySettings), home.clock) as agent,
    ):
        await home.live(3, agent, coordinator)
        credentials = coordinator.server.issuer.authority.issue("ann")
        write_identity(home.config.with_name("identity.json"), credentials, coordinator.address)
        await asyncio.wait_for(agent.uplink.connected.wait(), 60)
        await home.live(3, agent, coordinator)
        own, suppliers = await home.statements(agent)

    assert own == suppliers
    assert own["intervals"] == 2
    assert own["import_wh"] == pytest.approx(2 * 600, abs=10)


@pytest.mark.parametrize(
    ("flags", "cents"), [((), [11, 13.2, 11 - 0.6 * 29, 13.2]), (("--leaving",), [11, 0, -18, 0])]
)
def test_only_a_home_that_is_leaving_stops_being_billed(area, monkeypatch, flags, cents):
    """With no market, an estimated 0.4 kWh costs 0.33. What it leaves gets 0.28 and the fee."""
    area.trade(0, {"ann": 1000})
    area.trade(2, {"ann": 1000}, stage=Stage.FORWARD)
    CliRunner().invoke(program, ["invite", "ann", "-c", str(area.config)], catch_exceptions=False)
    monkeypatch.setattr("gridpact.clock.SystemClock.now", lambda _: FIRST.start + 60)

    result = CliRunner().invoke(program, ["revoke", "ann", *flags, "-c", str(area.config)])
    area.settle(4)

    assert result.exit_code == 0
    billed = [area.owed(hour=hour).get("ann", 0) / CENT for hour in range(4)]
    assert billed == pytest.approx(cents)


@pytest.mark.parametrize(("left_at", "gap_cents"), [(None, 33), (FIRST.start + 60, 0)])
def test_enrolling_again_bills_the_gap_unless_the_home_had_left(area, left_at, gap_cents):
    area.trade(0, {"ann": 1000})
    Register(area.ledger).revoke("ann", left_at)
    area.settle(2)

    enrol(area, "ann")
    area.trade(2, {"ann": 1000})
    area.meter(1, ann=1000)
    area.meter(3, ann=1000)
    area.settle(4)

    billed = [area.owed(hour=hour).get("ann", 0) / CENT for hour in range(4)]
    assert billed == [11, gap_cents, 11, 33]
