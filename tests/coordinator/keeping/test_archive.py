import csv
import json
from zipfile import ZipFile

import pytest
from sqlalchemy.exc import IntegrityError

from coordinator.keeping.archive import archive_day, days_due
from coordinator.ledger.schema import journal, settled_intervals
from gridpact.errors import InputError
from tests.coordinator.billing.supplier import BILLING, NOVEMBER, text_of
from tests.coordinator.settlement.area import FIRST
from tests.postgres import sqlite_only

DAY = ("--from", "2024-10-31", "--to", "2024-10-31")
LATER = NOVEMBER + 24 * 430
SECRETS = ("Aalto", "ann Street", "Her dog")


@pytest.fixture
def years(supplier, monkeypatch):
    """Ann left two hours before October ended, and it is now January 2026."""
    supplier.bill_by(BILLING + "[keeping]\ndetail_months = 14\ncustomer_years = 1")
    supplier.live(range(NOVEMBER - 5, NOVEMBER), ann=1000, bo=2000)
    supplier.move_in("ann", "Ann Aalto", "2024-10-31")
    supplier.move_in("bo", "Bo Berg", "2024-10-31")
    supplier.run("adjust", "ann", "--charge", "3", "--reason", "Her dog bit the cable")
    supplier.run(
        "customer", "move-in", "ann", "--name", "Cy", "--address", "x", "--on", "2024-10-31 22:00"
    )
    # In place of 14 months of settlement.
    with supplier.ledger.writing() as connection:
        row = connection.execute(settled_intervals.select()).first()._asdict()
        connection.execute(
            settled_intervals.insert(), row | {"start": FIRST.shifted(LATER - 1).start}
        )
    supplier.live([LATER], ann=1000, bo=2000)
    monkeypatch.setattr("time.time", lambda: FIRST.shifted(LATER + 1).start)
    return supplier


def rows_in(path, name):
    with ZipFile(path) as file:
        return list(csv.DictReader(file.read(name).decode("utf-8-sig").splitlines()))


def statements(supplier):
    return [supplier.json("statement", *home, *DAY) for home in ((), ("ann",), ("bo",))]


def test_old_detail_goes_to_files_while_statements_and_invoices_stay(years):
    assert "customer 1 (Ann Aalto) has yet to be invoiced" in years.run("archive").stderr
    years.run("close", "2024-10")
    before = statements(years), years.json("invoices")
    old = [row for row in years.rows() if row.start < FIRST.shifted(NOVEMBER).start]

    years.run("archive")

    (path,) = (years.folder / "archive").iterdir()
    assert [tuple(row.values()) for row in rows_in(path, "journal.csv")] == [
        tuple(map(str, row)) for row in old
    ]
    assert len(rows_in(path, "contracts.csv")) == 15
    assert not set(old) & set(years.rows())
    years.settle_to(LATER + 1)
    assert (statements(years), years.json("invoices")) == before
    assert years.json("close", "2024-10") == []
    assert "Nothing is due" in years.run("archive").stdout
    with pytest.raises(IntegrityError, match="append-only"), years.ledger.writing() as connection:
        connection.execute(journal.delete())
    with pytest.raises(InputError, match="is archived"):
        years.move_in("bo", "Too Late", "2024-10-31 23:00")


@sqlite_only
def test_a_day_that_changes_meanwhile_stays(years):
    years.run("close", "2024-10")
    due = days_due(years.ledger, years.settings, FIRST.shifted(LATER).end)
    years.meter(NOVEMBER - 1, bo=5000)
    before = years.settle(LATER + 1)

    with pytest.raises(InputError, match="has just been corrected"):
        archive_day(years.ledger, years.settings, due.days[0], due)

    assert years.owed() == before
    assert not list((years.folder / "archive").iterdir())


def test_an_export_holds_the_customers_own_time_whether_archived_or_not(years, tmp_path):
    years.run("close", "2024-10")
    years.run("customer", "export", 1, tmp_path / "before.zip")
    years.run("archive")
    years.run("customer", "export", 1, tmp_path / "after.zip")

    for path in (tmp_path / "before.zip", tmp_path / "after.zip"):
        readings = [(row["home"], row["start"][11:16]) for row in rows_in(path, "readings.csv")]
        assert readings == [("ann", "17:00"), ("ann", "18:00"), ("ann", "19:00")]
        assert {row["buyer"] for row in rows_in(path, "contracts.csv")} == {"ann"}
        with ZipFile(path) as export:
            assert json.loads(export.read("customer.json"))["address"] == "ann Street"
            (pdf,) = (name for name in export.namelist() if name.endswith(".pdf"))
            assert "Ann Aalto" in text_of(export.read(pdf))


def test_erasure_waits_for_the_law_and_then_leaves_only_amounts(years, monkeypatch, tmp_path):
    years.run("close", "2024-10")
    years.run("archive")
    totals = [each["total"] for each in years.json("invoices")]
    with pytest.raises(InputError, match="are kept until 2028-01-01"):
        years.run("customer", "erase", 1, "--yes")
    monkeypatch.setattr("time.time", lambda: 1_831_000_000)
    with pytest.raises(InputError, match="has not moved out"):
        years.run("customer", "erase", 2, "--yes")
    with pytest.raises(InputError, match="add --yes"):
        years.run("customer", "erase", 1)

    years.run("customer", "erase", 1, "--yes")

    years.run("backup", tmp_path / "copy")
    years.ledger.close()
    for path in (tmp_path / "copy", *years.folder.rglob("*.*")):
        assert not [each for each in SECRETS if each.encode() in path.read_bytes()], path
    assert not (years.folder / "invoices/INV-000001.pdf").exists()
    (path,) = (years.folder / "archive").iterdir()
    assert sorted(row["home"] for row in rows_in(path, "readings.csv")) == ["ann"] * 2 + ["bo"] * 5
    assert [each["total"] for each in years.json("invoices")] == totals
    area, ann, _ = statements(years)
    assert (ann["import_wh"], area["accounts_nano"]["(erased)"]) == (2000, 330_000_000)
    assert area["total_nano"] + sum(area["accounts_nano"].values()) == 0
    assert "INV-000001" not in years.run("invoices", "ann").stdout
