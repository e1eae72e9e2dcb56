"""At a price of 0.10, a home pays 0.13 beyond its contracts and gets 0.08 for what it leaves."""

import pytest
from sqlalchemy.exc import IntegrityError
from structlog.testing import capture_logs

from coordinator.ledger.schema import settled_intervals
from coordinator.settlement.intake import Intake
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.market.settlement import Reading
from tests.coordinator.settlement.area import FIRST, GRID, SETTINGS

CENT = 10_000_000


def test_contracts_fee_and_imbalance_reach_their_accounts(area):
    area.trade(0, {"ann": 1000}, price=90_000, stage=Stage.FORWARD)
    area.trade(0, {"ann": 1000, "bob": 3000})
    area.meter(0, ann=3000, bob=1000)

    assert area.settle() == {
        "ann": (10 + 11 + 13) * CENT,
        "bob": (33 - 16 - 2) * CENT,
        "diesel": -(9 + 40) * CENT,
        "(fees)": -4 * CENT,
        "supplier": (16 - 12) * CENT,
    }


@pytest.mark.parametrize(
    ("metered_wh", "cents"), [(4000, 4), (3000, 3), (1000, 1), (0, 0), (-2000, 0)]
)
def test_the_fee_falls_on_what_a_home_drew_whatever_it_bought(area, metered_wh, cents):
    area.trade(0, {"ann": 2000}, stage=Stage.FORWARD)
    area.trade(0, {"ann": 1000})
    area.meter(0, ann=metered_wh)

    assert area.settle().get("(fees)", 0) == -cents * CENT


def test_an_interval_is_settled_once_and_only_after_it_ends(area):
    area.trade(0, {"ann": 1000})
    assert area.settle(0) == {}
    area.settle()
    before = area.rows()

    area.meter(0, ann=1000)
    area.settle()

    assert area.rows() == before != []


@pytest.mark.parametrize(
    ("record", "ann_wh", "bob_wh", "cents"),
    [
        ({}, 15_000, 4000, 0),
        ({}, 15_000, 4500, 45),
        ({}, 15_000, 9000, 90),
        ({}, 8000, 12_000, 0),
        (GRID, 3000, 1000, 0),
        (GRID, 3000, 1500, 45),
    ],
)
def test_an_overload_costs_the_scarcity_price_only_past_contract_and_firm_share(
    area, record, ann_wh, bob_wh, cents
):
    """Ann draws 1 kWh more than she bought. The diesel makes 20 kWh, and the grid gives 5."""
    area.trade(0, {"ann": ann_wh, "bob": bob_wh}, **record)
    area.meter(0, ann=ann_wh + 1000, bob=bob_wh)
    area.settle()

    assert area.owed("imbalance")["ann"] == 13 * CENT
    assert area.owed("scarcity").get("ann", 0) == cents * CENT


def test_only_what_spills_past_the_export_limit_gets_the_floor_price(area):
    area.trade(0, {"ann": 0}, **GRID)
    area.meter(0, ann=-6000)
    area.settle()

    assert area.owed("scarcity")["ann"] == (3 + 50) * CENT


def test_intervals_with_no_market_settle_at_the_fallback_price(area):
    area.trade(0, {"ann": 1000})
    area.trade(2, {"ann": 1000}, stage=Stage.FORWARD)
    area.trade(3, {"ann": 1000}, stage=Stage.FORWARD, **GRID)
    area.meter(1, ann=1000)
    area.meter(2, ann=0)
    area.meter(3, ann=9000)
    area.settle(5)

    # The grid's price is known for hour 3. Hour 4 is estimated at the default 0.4 kW.
    cents = [area.owed(hour=hour)["ann"] / CENT for hour in (1, 2, 3, 4)]
    assert cents == [33, 11 - 28 - 1, 11 + 8 * 13, 13.2]


def test_a_late_reading_is_corrected_by_new_entries_at_the_old_tariff(area):
    area.trade(0, {"ann": 1000})
    assert area.settle()["ann"] == 11 * CENT
    before = area.rows()

    area.configure(SETTINGS.replace("0.02", "0.5"))
    area.meter(0, ann=2000)

    assert area.settle()["ann"] == (11 + 13) * CENT
    assert area.rows()[: len(before)] == before


@pytest.mark.parametrize("is_one_batch", [False, True])
def test_an_estimate_gives_way_to_a_measured_reading_and_never_replaces_one(area, is_one_batch):
    area.trade(0, {"ann": 1000})
    sent = [Reading(FIRST, 500, 0, True), Reading(FIRST, 2000, 0), Reading(FIRST, 900, 0, True)]

    for batch in [sent] if is_one_batch else [[each] for each in sent]:
        Intake(area.ledger, area.settings.market).store([("ann", batch)], FIRST.end)
        area.settle()

    assert area.owed()["ann"] == (11 + 13) * CENT


@pytest.mark.parametrize(("again_wh", "is_stale"), [(1000, False), (1001, True)])
def test_only_a_reading_that_has_changed_reopens_its_interval(area, again_wh, is_stale):
    area.trade(0, {"ann": 1000})
    area.meter(0, ann=1000)
    area.settle()

    area.meter(0, ann=again_wh)

    assert area.ledger.read(settled_intervals.select())[0].is_stale == is_stale


def test_an_absent_home_is_estimated_from_its_own_past_until_it_is_long_gone(area):
    area.trade(0, {"ann": 1000})
    area.meter(0, ann=3000)
    area.settle(26)
    assert area.owed(hour=24)["ann"] == 3 * 33 * CENT

    area.ledger.note_seen(["ann"], FIRST.start - 35 * 86_400)
    area.settle(27)
    assert area.owed(hour=26) == {}


@pytest.mark.parametrize(("returned", "rebate"), [("true", 11), ("false", 0)])
def test_a_late_reading_that_shows_an_overload_brings_the_scarcity_price(area, returned, rebate):
    area.configure(f"{SETTINGS}return_scarcity = {returned}")
    area.trade(0, {"bob": 1000}, **GRID)
    area.meter(0, bob=1000)
    area.settle()

    area.meter(0, ann=5000)
    owed = area.settle()

    # At most, what scarcity earned makes bob's energy free.
    assert (owed["ann"], owed.get("bob", 0)) == ((5 * 13 + 90) * CENT, (11 - rebate) * CENT)
    assert owed["(scarcity)"] == (rebate - 90) * CENT


@pytest.mark.parametrize("price", [30_000, 10_000])
def test_an_export_within_the_limit_fetches_the_grids_price_less_the_fee(area, price):
    area.export(0, {"ann": 4000, "bob": 0}, price)
    area.meter(0, ann=-4000, bob=0)

    assert area.settle() == {"ann": -12 * CENT, "grid": 16 * CENT, "(fees)": -4 * CENT}


def test_the_grid_is_paid_for_what_flowed(area):
    area.trade(0, {"ann": 3000}, **GRID)
    area.meter(0, ann=-1000)

    assert area.settle()["grid"] == 4 * CENT


def test_a_market_held_after_the_clock_stepped_back_is_still_booked(area):
    area.trade(0, {"ann": 1000})
    area.meter(1, ann=1000)
    area.settle(2)

    area.trade(1, {"ann": 1000})

    assert area.settle(2)["ann"] == 22 * CENT


def test_intervals_tile_time_across_a_change_of_length(area):
    area.trade(Interval(FIRST.start + 1800, 900), {"ann": 100})
    area.trade(2, {"ann": 1000})
    area.settle(3)

    rows = area.ledger.read(settled_intervals.select().order_by(settled_intervals.c.start))
    minutes = [((row.start - FIRST.start) // 60, row.length_s // 60) for row in rows]
    assert minutes == [(30, 15), (45, 15), (60, 60), (120, 60)]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (Reading(FIRST.shifted(1), 5, 0), "has not ended"),
        (Reading(Interval(2**62, 3600), 5, 0), "has not ended"),
        (Reading(Interval(0, 3600), 5, 0), "days old"),
        (Reading(Interval(FIRST.start, 900), 5, 0), "not one of this market's"),
        (Reading(Interval(FIRST.start - 7, 3600), 5, 0), "not one of this market's"),
        (Reading(FIRST, 0, 2**32 - 1), "home_limit_kw"),
    ],
)
def test_a_bad_reading_is_refused_and_the_rest_are_kept(area, bad, cause):
    with capture_logs() as logs:
        batch = [Reading(FIRST, 700, 200), bad]
        Intake(area.ledger, area.settings.market).store([("ann", batch)], FIRST.end)

    assert area.ledger.metered_wh(0, 2**63 - 1) == {FIRST: {"ann": 500}}
    assert cause in logs[0]["cause"]


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE journal SET amount_nano = 0",
        "UPDATE settlements SET import_wh = 0",
        "UPDATE contracts SET energy_wh = 0",
        *(f"DELETE FROM {table}" for table in ("journal", "settlements", "contracts")),
    ],
)
def test_the_database_refuses_to_rewrite_history(area, statement):
    area.trade(0, {"ann": 1000})
    area.settle()

    with pytest.raises(IntegrityError, match="append-only"), area.ledger.writing() as connection:
        connection.exec_driver_sql(statement)


@pytest.mark.parametrize(
    ("spread", "cents"),
    [("0.02", 11 + 8 * 13), ("0.02\nmost_markup_pct = 0.8", 9 * 11 * 1.008)],
)
def test_a_raised_spread_is_charged_in_full_unless_a_limit_is_set(area, spread, cents):
    area.configure(SETTINGS.replace("0.02", spread))
    area.trade(0, {"ann": 1000}, **GRID | {"import_limit_wh": 90_000})
    area.meter(0, ann=9000)

    assert area.settle()["ann"] / CENT == pytest.approx(cents)
