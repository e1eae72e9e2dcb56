"""One end is put back to an older state, and the two must agree again."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from coordinator.ledger.backup import back_up
from coordinator.service import open_coordinator
from coordinator.settlement.membership import joining_times, restore_joining
from edge_agent.settings import GatewaySettings
from gridpact.settings import load_settings
from tests.coordinator.settlement.area import FIRST
from tests.postgres import sqlite_only


async def run(home, hours):
    """Returns both statements, and the gateway's plan for the interval last traded."""
    async with (
        open_coordinator(home.area.settings, home.clock) as coordinator,
        home.gateway(coordinator) as agent,
    ):
        await coordinator.gate.close()
        await home.live(hours, agent, coordinator)
        coming = FIRST.containing(home.clock.now(), FIRST.length_s).shifted(1)
        return *await home.statements(agent), agent.trader.plan(coming)


def copy_by_hand(path, copy):
    with closing(sqlite3.connect(path)) as database:
        database.execute("VACUUM INTO ?", (str(copy),))


def put_back(copy, path):
    for suffix in ("-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
    shutil.copy(copy, path)


@sqlite_only
@pytest.mark.parametrize("save", [copy_by_hand, lambda path, copy: back_up(path, "EUR", copy)])
async def test_a_restored_ledger_gets_its_readings_back_and_trades_on(home, tmp_path, save):
    await run(home, 2)
    save(home.area.settings.ledger, tmp_path / "copy")
    await run(home, 3)
    home.area.ledger.close()
    put_back(tmp_path / "copy", home.area.settings.ledger)

    own, suppliers, plan = await run(home, 1)

    assert own == suppliers
    assert (own["intervals"], own["estimated_intervals"]) == (5, 0)
    assert own["import_wh"] == pytest.approx(3 * 1800 + 2 * 600, abs=10)
    assert plan is not None


@sqlite_only
async def test_an_older_image_of_the_gateway_leaves_measured_readings_alone(home, tmp_path):
    store = load_settings(home.config, GatewaySettings).store
    await run(home, 2)
    copy_by_hand(store, tmp_path / "image")
    await run(home, 4)
    put_back(tmp_path / "image", store)

    own, suppliers, _ = await run(home, 1)

    assert own == suppliers
    metered = home.area.ledger.metered_wh(FIRST.start, FIRST.shifted(5).start)
    by_hour = [metered[FIRST.shifted(hour)]["ann"] for hour in range(5)]
    assert by_hour == pytest.approx([1800, 1800, 1800, 600, 600], abs=5)


@sqlite_only
async def test_an_older_image_takes_later_awards_on_the_ledgers_word(home, tmp_path):
    store = load_settings(home.config, GatewaySettings).store
    await run(home, 2)
    copy_by_hand(store, tmp_path / "image")
    await run(home, 4)
    put_back(tmp_path / "image", store)

    own, _, plan = await run(home, 2)

    assert home.area.ledger.disputes() == []
    assert plan is not None
    assert own["import_wh"] == pytest.approx(3 * 1800 + 4 * 600, abs=2)


@pytest.mark.parametrize(("first_billed", "joined"), [(3, 3), (2, 2), (1, 1), (0, 9), (-5, 9)])
def test_a_gateways_first_bill_is_believed_only_where_the_ledger_has_a_hole(
    area, first_billed, joined
):
    for hour in (0, 1, 2, 9):
        area.trade(hour, {"bob": 1000})
    area.ledger.note_seen(["ann"], FIRST.shifted(9).start)

    restore_joining(area.ledger, {"ann": FIRST.shifted(first_billed).start}, 3600)

    assert joining_times(area.ledger, ["ann"]) == {"ann": FIRST.shifted(joined).start}
