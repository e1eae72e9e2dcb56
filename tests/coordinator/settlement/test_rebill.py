"""Intervals keep their rules and settings until an operator bills them again."""

import json
import shutil
from collections import Counter
from contextlib import closing

import pytest

from coordinator.ledger.schema import entry_notes, journal, settled_intervals, settlements
from coordinator.settlement.intake import Intake
from coordinator.settlement.settler import Settler
from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.market.settlement import Reading
from tests.compatibility.keep import HERE
from tests.coordinator.settlement.area import SETTINGS, Area
from tests.coordinator.settlement.test_commands import DAY, run

CENT = 10_000_000


@pytest.fixture
def overcharged(area):
    """Its spread was 0.02, and should have been 0.01."""
    for hour in (0, 30):
        area.trade(hour, {"ann": 1000})
        area.meter(hour, ann=3000)
    area.meter(1, ann=0)
    area.settle(31)
    area.configure(SETTINGS.replace("0.02", "0.01"))
    return area


def test_a_preview_shows_what_applying_then_posts_with_who_and_why(overcharged):
    area, before = overcharged, overcharged.rows()
    preview = json.loads(run(area, "rebill", *DAY, "--json").stdout)
    assert "Nothing was posted" in run(area, "rebill", *DAY).stdout
    assert area.rows() == before

    run(area, "rebill", *DAY, "--apply", "--by", "Kim", "--reason", "The spread was wrong")

    added, posted = area.rows()[len(before) :], Counter()
    for row in added:
        posted[row.account] += row.amount_nano
    # 2 kWh past her contract, 22 hours estimated at 0.4 kWh, and one at the 3 of the day before.
    assert preview["changes_nano"] == posted == {"ann": -138_000_000, "supplier": 138_000_000}
    notes = {tuple(row) for row in area.ledger.read(entry_notes.select())}
    assert notes == {(row.entry, "Kim", "The spread was wrong") for row in added}
    assert json.loads(run(area, "rebill", *DAY, "--json").stdout)["changes_nano"] == {}


def test_a_new_supplier_and_a_grid_do_not_reach_back(area):
    area.trade(0, {"ann": 1000})
    area.meter(0, ann=3000)
    area.settle()
    now = 'supplier.name = "other"\ngrid.import_limit_kw = 9\nsettlement.spread_per_kwh = 0.02'
    area.configure(f'timezone = "Europe/Helsinki"\n{now}')

    run(area, "rebill", *DAY, "--apply", "--reason", "To see")

    assert area.owed() == {
        "ann": 37 * CENT,
        "diesel": -10 * CENT,
        "(fees)": -3 * CENT,
        "supplier": -24 * CENT,
    }
    assert not area.ledger.read(settled_intervals.select())[0].provisional


def test_a_later_correction_goes_by_the_settings_that_it_was_billed_again_by(overcharged):
    run(overcharged, "rebill", *DAY, "--apply", "--reason", "The spread was wrong")
    overcharged.meter(0, ann=2000)
    overcharged.settle(31)

    assert overcharged.owed(hour=0)["ann"] == (11 + 12) * CENT
    assert overcharged.owed(hour=30)["ann"] == (11 + 2 * 13) * CENT


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((*DAY, "--apply"), "needs a --reason"),
        ((*DAY, "--apply", "--reason", "a\nb"), "one line"),
        (("--from", "2020-01-01", "--to", "2020-01-02"), "no settled interval"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(overcharged, arguments, cause):
    before = overcharged.rows()
    with pytest.raises(InputError, match=cause):
        run(overcharged, "rebill", *arguments)
    assert overcharged.rows() == before


@pytest.fixture
def upgraded(tmp_path):
    """A ledger that the first release settled, under settings with another spread."""
    shutil.copy(HERE / "store-1-ledger-2" / "ledger.sqlite", tmp_path / "ledger.db")
    area = Area(tmp_path)
    with closing(area.ledger):
        yield area


def test_the_first_releases_amounts_stand_until_an_operator_asks(upgraded):
    before, ledger = upgraded.rows(), upgraded.ledger
    for row in ledger.read(settled_intervals.select()):
        Settler(ledger, upgraded.settings).settle(Interval(row.start, row.length_s), row.start)
    assert upgraded.rows() == before

    days = ("--from", "2024-06-01", "--to", "2024-06-01")
    run(upgraded, "rebill", *days, "--apply", "--reason", "New rules")

    assert len(upgraded.rows()) > len(before)


def test_a_late_reading_for_the_first_releases_interval_is_billed_at_its_rates(upgraded):
    ledger, settings = upgraded.ledger, upgraded.settings
    newest = ledger.read(settlements.select().order_by(settlements.c.sequence.desc()))[0]
    interval = Interval(newest.start, newest.length_s)
    own = journal.select().where(journal.c.account == "elm-4", journal.c.start == newest.start)

    def owed(import_wh):
        reading = Reading(interval, import_wh, 0)
        Intake(ledger, settings.market).store([("elm-4", [reading])], interval.end)
        Settler(ledger, settings).settle_corrections(interval.end)
        return sum(row.amount_nano for row in ledger.read(own))

    first = owed(newest.import_wh)
    assert owed(9000) - owed(8000) == 1000 * newest.over_nano_per_wh
    assert owed(newest.import_wh) == first
