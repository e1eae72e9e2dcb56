import csv
from datetime import UTC, datetime

import pytest

from coordinator.billing.usage import usage_of
from gridpact.errors import InputError
from tests.coordinator.billing.supplier import HOUR_OF, NOVEMBER, amounts
from tests.coordinator.settlement.area import FIRST
from tests.postgres import sqlite_only

START = HOUR_OF["10-31"]
DAY = ("--from", "2024-10-31", "--to", "2024-10-31")


def export(path, first_hour, kwh, step_s=3600, column="import_kwh"):
    starts = (FIRST.shifted(first_hour).start + n * step_s for n in range(len(kwh)))
    rows = [
        f"{datetime.fromtimestamp(at, UTC).isoformat()},{k}"
        for at, k in zip(starts, kwh, strict=True)
    ]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([f"start,{column}", *rows]))
    return path


def test_it_overrides_the_gateway_for_good_and_corrects_the_invoice(supplier, tmp_path):
    supplier.live(range(NOVEMBER - 4, NOVEMBER), ann=1000)
    supplier.move_in("ann", "Ann Aalto", "2024-10-31")
    supplier.run("close", "2024-10")
    path = export(tmp_path / "download.csv", NOVEMBER - 4, [0.5] * 18, step_s=900)
    supplier.run("official", path, "--home", "ann", "--preview")
    assert supplier.json("statement", "ann", *DAY)["import_wh"] == 4000

    said = supplier.run("official", path, "--home", "ann").stderr
    supplier.meter(NOVEMBER - 1, ann=10)
    supplier.settle_to(NOVEMBER)

    assert "2 of its 18 readings fit no settled interval" in said
    assert supplier.json("statement", "ann", *DAY)["import_wh"] == 8000
    assert [cents for _, cents in amounts(supplier.json("close", "2024-10")[0])] == ["0.52", "0.08"]


@sqlite_only
def test_a_folder_is_matched_by_home_or_meter_and_a_stray_file_holds_up_no_other(
    supplier, tmp_path
):
    supplier.live(range(START, START + 4), **{"ann": 1000, "elm-4": 1000, "elm-41": 1000})
    supplier.move_in("ann", "Ann Aalto", "2024-10-31")
    for name, kwh in (("Usage_4711300_2024-10", 1.1), ("Elm-41 October", 1.2), ("stray", 9)):
        export(tmp_path / "in" / f"{name}.csv", START, [kwh] * 4)
    (tmp_path / "in/.DS_Store").write_bytes(b"\0")

    with pytest.raises(InputError, match=r"^\S*stray.csv: .* name the file after its home[^\n]*$"):
        supplier.run("official", tmp_path / "in")

    homes = supplier.json("statement", *DAY)["homes"]
    assert {each["home"]: each["import_wh"] for each in homes} == {
        "ann": 4400,
        "elm-4": 4000,
        "elm-41": 4800,
    }


@sqlite_only
def test_longer_steps_take_the_gateways_shape_and_a_file_of_import_leaves_export_alone(
    supplier, tmp_path
):
    supplier.live(range(START, START + 6), ann=1000)
    supplier.meter(START + 1, ann=3000)
    supplier.meter(START + 3, ann=-700)
    supplier.settle_to(START + 6)

    supplier.run("official", export(tmp_path / "ann.csv", START, [2, 0.9, 2], step_s=7200))

    with supplier.ledger.snapshot() as connection:
        usage = usage_of(connection, "ann", 0, FIRST.shifted(START + 4).start)
    assert [each[2:4] for each in usage] == [(500, 0), (1500, 0), (900, 0), (0, 700)]


@sqlite_only
def test_a_difference_is_reported_once_it_lasts_though_each_day_has_its_own_file(
    supplier, tmp_path
):
    first = HOUR_OF["10-28"]
    supplier.live(range(first, first + 72), ann=1000, bo=1000)
    reports = []

    for day in range(3):
        export(tmp_path / "in/ann.csv", first + 24 * day, [1.05] * 24)
        export(tmp_path / "in/bo.csv", first + 24 * day, [1.5 if day == 1 else 1.01] * 24)
        reports.append([each["lasting"] for each in supplier.json("official", tmp_path / "in")])

    lasting = {"way": "import", "first": "2024-10-28", "last": "2024-10-30"}
    lasting |= {"official_wh": 75_600, "gateway_wh": 72_000}
    assert reports == [[[], []], [[], []], [[lasting], []]]


@sqlite_only
def test_watt_hours_under_a_heading_of_kwh_are_refused(supplier, tmp_path):
    supplier.live(range(START, START + 3), ann=1000)

    with pytest.raises(InputError, match="is the unit right"):
        supplier.run("official", export(tmp_path / "ann.csv", START, [400, 120, 300]))

    assert supplier.json("statement", "ann", *DAY)["import_wh"] == 3000


@sqlite_only
@pytest.mark.parametrize(
    "name", ["fluvius-quarter-hours.csv", "esb-import-export.csv", "nem12.csv"]
)
def test_an_operators_export_is_billed_whole(supplier, reference, name):
    folder = reference / "data/exports/remade"
    with (folder / "expected.csv").open() as file:
        (expected,) = (row for row in csv.DictReader(file) if row["file"] == name)
    start = datetime.fromisoformat(expected["first_start_utc"])
    hour = (int(start.timestamp()) - FIRST.start) // 3600
    supplier.bill_by("[market]\nabsent_home_kw = 0")
    supplier.live([hour], ann=0)
    supplier.settle_to(hour + 75)

    supplier.run("official", folder / name, "--home", "ann", "--timezone", expected["timezone"])

    billed = supplier.json("statement", "ann", "--from", start.date(), "--to", "2024-10-31")
    assert billed["import_wh"] / 1000 == pytest.approx(float(expected["import_kwh"]), abs=0.01)
    assert billed["export_wh"] / 1000 == pytest.approx(float(expected["export_kwh"]), abs=0.01)
