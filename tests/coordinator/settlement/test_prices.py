"""Spot is 0.60. With the grid's fee of 0.05 and the supplier's of 0.01, a kWh costs 0.66."""

import csv
import json

import pytest

from coordinator.ledger.prices import store_prices
from coordinator.monitoring.facts import read_facts
from coordinator.monitoring.metrics import metrics_of
from coordinator.monitoring.status import judge
from gridpact.market.contracts import Stage
from gridpact.timeseries.prices import Price
from tests.coordinator.settlement.area import FIRST, GRID
from tests.coordinator.settlement.test_commands import DAY, run

CENT = 10_000_000
ON_A_GRID = """
timezone = "Europe/Helsinki"
[grid]
import_limit_kw = 5
import_fee_per_kwh = 0.05
export_fee_per_kwh = 0.01
"""


@pytest.fixture
def area(area):
    area.configure(ON_A_GRID)
    return area


def publish(area, hours, per_kwh=0.6):
    store_prices(area.ledger, [Price(FIRST.shifted(h).start, 3600, per_kwh) for h in hours], "test")


def statement(area):
    return json.loads(run(area, "statement", "ann", *DAY, "--json").stdout)


def test_an_interval_with_no_market_is_billed_at_its_published_price(area):
    publish(area, range(3))
    area.trade(0, {"ann": 1000}, 650_000, **GRID | {"grid_import_nano_per_wh": 650_000})
    area.meter(2, ann=1000)
    area.settle(3)

    owed = area.owed(hour=2)

    assert owed == {"ann": 66.5 * CENT, "grid": -65 * CENT, "(fees)": -CENT, "supplier": -CENT / 2}
    assert statement(area)["provisional_intervals"] == 0


@pytest.mark.parametrize(("metered_wh", "cents"), [(2000, 132), (2500, 165.25), (1500, 99.25)])
def test_a_forecast_is_provisional_and_is_corrected_on_metered_energy(area, metered_wh, cents):
    area.trade(0, {"ann": 500}, stage=Stage.FORWARD, **GRID)
    area.trade(0, {"ann": 1500}, **GRID)
    area.meter(0, ann=metered_wh)
    assert area.settle()["ann"] < 30 * CENT
    assert statement(area)["provisional_intervals"] == 1
    assert "2024-10-27 *" in run(area, "statement", "ann", *DAY).stdout
    rows = csv.DictReader(run(area, "statement", *DAY, "--csv").stdout.splitlines())
    assert {row["account"]: row["provisional"] for row in rows}["ann"] == "1"

    publish(area, [0])
    owed = area.settle()

    assert (owed["ann"], owed["grid"]) == (cents * CENT, -metered_wh * 650_000)
    assert (statement(area)["provisional_intervals"], statement(area)["total_nano"]) == (
        0,
        owed["ann"],
    )


def test_status_and_a_metric_say_how_many_intervals_are_provisional(area):
    def shown():
        now = FIRST.shifted(3).start
        status = judge(area.settings, now, read_facts(area.ledger, area.settings, now, 1), None)
        metrics = {each.name: each.samples for each in metrics_of(status, area.settings.market)}
        told = [warning for warning in status.warnings if "provisional" in warning]
        return metrics["gridpact_coordinator_provisional_intervals"][0].value, len(told)

    area.trade(0, {"ann": 1000}, **GRID)
    area.settle(3)
    assert shown() == (3, 1)

    publish(area, range(3))
    area.settle(3)
    assert shown() == (0, 0)


def test_a_price_that_is_published_anew_corrects_the_bill_again(area):
    area.trade(0, {"ann": 1000}, **GRID)
    area.meter(0, ann=1000)
    publish(area, [0])
    area.settle()

    publish(area, [0], 0.2)

    assert area.settle()["ann"] == 26 * CENT


def test_a_price_past_the_cap_is_billed_in_full(area):
    """The grid trades just inside the cap of 2, and the ledger records its true prices."""
    true = {"grid_import_nano_per_wh": 3_050_000, "grid_export_nano_per_wh": 2_990_000}
    area.trade(0, {"ann": 1000}, 1_989_900, **GRID | true)
    area.meter(0, ann=1000)
    publish(area, [0], 3)

    assert area.settle() == {"ann": 306 * CENT, "grid": -305 * CENT, "(fees)": -CENT}
