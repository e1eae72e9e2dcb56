"""Short runs of `gridpact-sim chaos`, and proof that each of its checks can fail."""

import asyncio
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import chain, cycle, repeat
from math import inf
from unittest.mock import Mock

import pytest
from typer.testing import CliRunner

from edge_agent.control.fuse import FuseGuard
from edge_agent.loads.car.car import Car
from edge_agent.loads.load import Limits
from edge_agent.loads.tank.tank import Tank
from edge_agent.store.trades import Trades
from edge_agent.trading.uplink import Uplink
from simulators.chaos import checks, street
from simulators.chaos.faults import MOMENTS, Fault, Kind
from simulators.chaos.homes import build_home
from simulators.chaos.house_checks import count_needs
from simulators.chaos.run import plan_faults, run_chaos
from simulators.chaos.street import HOMES, MIDNIGHT
from simulators.cli import program
from tests.system.programs import run

HOUR_S = 3600
ASH_SEED = 1


def failed_checks(record):
    return {violation.split(":")[0] for violation in checks.find_violations(record)}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return asyncio.run(run_chaos(2, 5, tmp_path_factory.mktemp("chaos")))


def test_the_command_counts_its_faults_and_finds_no_violation():
    result = run("gridpact-sim", "chaos", "--seed", 1, "--days", 0.125, "--json")
    report = json.loads(result.stdout)
    assert (report["violations"], result.returncode) == ([], 0)
    assert sum(report["faults"].values()) >= 15
    assert report["intervals"] == 3 + 3
    assert report["needs"] == 4 + 2
    assert report["contracts"] > 0


def test_another_seed_finds_no_violation(sound):
    assert checks.find_violations(sound) == []
    assert len(sound.faults) >= 15


async def test_either_side_survives_a_crash_at_every_moment(tmp_path):
    """Each restarts at once, so one gate is closed again and again, a step further each time."""
    crashes = [
        *(Fault(Kind.COORDINATOR_CRASH, None, moment) for moment in MOMENTS),
        *(Fault(Kind.GATEWAY_CRASH, *each) for each in zip(cycle(HOMES), MOMENTS, strict=False)),
    ]
    plan = [(MIDNIGHT + (fault.home is not None) * 2 * HOUR_S, fault) for fault in crashes]
    record = await run_chaos(3, 8, tmp_path, plan=plan)
    assert set(record.faults) == set(crashes)
    assert checks.find_violations(record) == []


async def test_a_wrong_time_reaches_back_to_a_restart_and_loses_no_energy(tmp_path):
    """Elm restarts at 00:50, and the first time that it hears, at 01:25, is ten minutes fast."""
    ten_minutes_fast = Fault(Kind.COORDINATOR_CLOCK_STEP, None, None, 2 * HOUR_S, seed=3383413512)
    plan = [
        (MIDNIGHT + 40 * 60, ten_minutes_fast),
        (MIDNIGHT + 40 * 60, Fault(Kind.COORDINATOR_CRASH, None, None, 45 * 60)),
        (MIDNIGHT + 45 * 60, Fault(Kind.GATEWAY_CRASH, "elm", None, 5 * 60)),
    ]
    record = await run_chaos(1, 3, tmp_path, plan=plan)
    first, elm = record.intervals[0], record.homes["elm"]
    assert checks.find_violations(record) == []
    assert [home for home in HOMES if first in record.homes[home].misdated] == ["elm"]
    with closing(sqlite3.connect(street.ledger_path(tmp_path))) as ledger:
        latest = "SELECT max(sequence), import_wh - export_wh FROM settlements WHERE home = 'elm'"
        billed_wh = [
            wh for _, wh in ledger.execute(f"{latest} AND start >= ? GROUP BY start", [MIDNIGHT])
        ]
    assert billed_wh[0] == pytest.approx(
        elm.net_wh[MIDNIGHT + 50 * 60] - elm.net_wh[MIDNIGHT], abs=5
    )
    drawn_wh = elm.net_wh[record.intervals[-1].end] - elm.net_wh[MIDNIGHT]
    assert sum(billed_wh) == pytest.approx(drawn_wh, abs=5)


def test_three_days_deal_every_kind_and_a_crash_of_each_side_at_every_moment():
    end = MIDNIGHT + 72 * HOUR_S
    homes = [build_home(name, 1, end, is_fused=name in street.FUSED) for name in HOMES]
    plan = plan_faults(1, homes, end)
    dealt = {(fault.kind, fault.moment) for _, fault in plan}
    assert {kind for kind, _ in dealt} == set(Kind)
    for kind in (Kind.COORDINATOR_CRASH, Kind.GATEWAY_CRASH):
        assert dealt >= {(kind, moment) for moment in MOMENTS}
    assert plan == plan_faults(1, homes, end)
    assert plan != plan_faults(2, homes, end)


LAST = "(SELECT max(start) FROM settled_intervals)"


@pytest.mark.parametrize(
    ("database", "change", "check"),
    [
        ("ledger", "INSERT INTO journal VALUES (1, 'x', 'fee', 0, 0, 1)", "ledger_sums_to_zero"),
        (
            "ledger",
            "INSERT INTO journal SELECT -entry, account, kind, start, 0, amount_nano FROM journal",
            "contracts_are_posted_once",
        ),
        (
            "ash",
            "DELETE FROM contracts WHERE id = (SELECT max(id) FROM contracts)",
            "both_sides_hold_the_same_contracts",
        ),
        (
            "ash",
            "INSERT INTO contracts SELECT ledger, sequence, -id, seller, buyer, energy_wh,"
            " price_nano_per_wh FROM contracts",
            "both_sides_hold_the_same_contracts",
        ),
        ("ledger", "UPDATE awards SET disputed = home = 'elm'", "only_the_liar_disputes"),
        ("ledger", f"DELETE FROM settled_intervals WHERE start = {LAST}", "every_interval_settles"),
        ("ledger", "UPDATE settled_intervals SET is_stale = 1", "every_interval_settles"),
        (
            "ledger",
            f"DROP TRIGGER settlements_no_delete; DELETE FROM settlements WHERE start = {LAST}"
            " AND home = 'elm'",
            "every_interval_settles",
        ),
        (
            "ledger",
            "DROP TRIGGER settlements_no_update; UPDATE settlements SET import_wh = import_wh + 10",
            "readings_are_true_or_marked",
        ),
        ("ash", "UPDATE usage SET import_wh = import_wh + 1", "bills_equal_statements"),
        ("ash", "DROP TABLE settlements", "bills_equal_statements"),
    ],
)
def test_a_check_notices_a_changed_database(sound, tmp_path, database, change, check):
    copy = shutil.copytree(sound.folder, tmp_path / "copy")
    with closing(sqlite3.connect(copy / f"{database}.db")) as connection:
        connection.executescript(change)
    assert check in failed_checks(replace(sound, folder=copy))


@pytest.mark.parametrize(
    ("start_c", "power_w", "check"),
    [(69, 2000, "no_tank_overheats"), (40.2, 0, "no_tank_is_left_cold")],
)
async def test_a_check_notices_a_gateway_that_ignores_the_water(
    tmp_path, monkeypatch, start_c, power_w, check
):
    monkeypatch.setattr(street, "TANK", replace(street.TANK, start_c=start_c))
    monkeypatch.setattr(Tank, "limits", lambda *_: Limits(power_w, power_w))
    assert check in failed_checks(await run_chaos(1, 1, tmp_path, plan=[]))


async def run_ash(folder, plan=()):
    """Up to the car's first deadline."""
    return await run_chaos(ASH_SEED, 1, folder, plan=plan, fused=["ash"])


async def test_with_no_fault_every_need_is_met_within_the_fuse(tmp_path):
    record = await run_ash(tmp_path)
    assert checks.find_violations(record) == []
    assert count_needs(record)["needs_met"] == 4 + 1


async def test_a_check_notices_a_gateway_that_ignores_the_fuse(tmp_path, monkeypatch):
    monkeypatch.setattr(
        FuseGuard, "ceilings_w", lambda _, __, wanted_w, *___: dict.fromkeys(wanted_w, inf)
    )
    monkeypatch.setattr(Car, "limits", lambda *_: Limits(11_040, 11_040))
    assert failed_checks(await run_ash(tmp_path)) == {"no_phase_stays_over_its_fuse"}


async def test_a_check_notices_a_gateway_that_neither_runs_a_load_nor_warns(tmp_path, monkeypatch):
    monkeypatch.setattr(street, "TANK", replace(street.TANK, start_c=48))
    for kind in (Car, Tank):
        monkeypatch.setattr(kind, "limits", lambda *_: Limits(0, 0))
        monkeypatch.setattr(kind, "shortfall", lambda *_: None)
    violations = "\n".join(checks.find_violations(await run_ash(tmp_path)))
    for load in ("car", "tank"):
        assert f"needs_are_met_or_told: the {load} of ash was" in violations


async def test_a_stream_that_hangs_before_the_first_step_is_reported(tmp_path, monkeypatch):
    async def never_connect(_):
        await asyncio.Event().wait()

    monkeypatch.setattr(Uplink, "run", never_connect)
    monkeypatch.setattr(street, "PATIENCE_S", 0.5)
    violations = checks.find_violations(await run_chaos(1, 1, tmp_path, plan=[]))
    assert any("the stream of ash, birch, cedar, elm hung" in each for each in violations)


def test_the_command_fails_if_a_gateway_loses_its_settlements(monkeypatch):
    losing = Mock(side_effect=chain([ZeroDivisionError], repeat(None)))
    monkeypatch.setattr(Trades, "save_settlements", losing)
    monkeypatch.setattr("simulators.commands.chaos.configure_logging", lambda: None)
    result = CliRunner().invoke(program, ["chaos", "--days", "0.01"])
    assert result.exit_code == 1
    assert "nothing_unexpected_is_raised: trading failed: ZeroDivisionError" in result.stdout
    assert "bills_equal_statements" in result.stdout


@pytest.mark.parametrize("days", ["0", "61", "nan"])
def test_a_length_out_of_range_is_refused(days):
    result = CliRunner().invoke(program, ["chaos", "--days", days])
    assert "--days must be above 0 and at most 60" in str(result.exception)
