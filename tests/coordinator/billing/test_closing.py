import csv
import shutil
from decimal import Decimal

import pytest
from sqlalchemy.exc import IntegrityError

from coordinator.billing.closing import drafts_due, issue
from coordinator.ledger.billing_schema import NEVER_CHANGED
from coordinator.ledger.names import give_name
from coordinator.ledger.schema import entry_notes
from gridpact.errors import InputError
from gridpact.names import id_of
from tests.coordinator.billing.supplier import BILLING, NOVEMBER, amounts, csv_total, text_of
from tests.coordinator.settlement.area import FIRST
from tests.postgres import sqlite_only

LAST_HOURS = range(NOVEMBER - 10, NOVEMBER)
LAST_DAY = ("--from", "2024-10-31", "--to", "2024-10-31")


@pytest.fixture
def october(supplier):
    """Ann and Bo drew 10 and 20 kWh on the 31st, their first day. The last readings are late."""
    supplier.live(LAST_HOURS, unread=[NOVEMBER - 1], ann=1000, bo=2000)
    supplier.move_in("ann", "Ann Aalto", "2019-05-01")
    supplier.move_in("bo", "Bo Berg", "2024-10-31")
    return supplier


@sqlite_only
def test_a_draft_needs_no_customer_and_stores_nothing(supplier, tmp_path):
    supplier.live(LAST_HOURS, ann=1000)

    draft = supplier.json("invoice", "ann", *LAST_DAY, "--pdf", tmp_path / "draft.pdf")

    assert amounts(draft) == [
        ("Energy bought", "1.10"),
        ("Levy", "0.20"),
        ("Standing charge", "0.50"),
    ]
    assert (draft["net"], draft["vat"], draft["total"]) == ("1.80", "0.43", "2.23")
    assert "Draft" in text_of((tmp_path / "draft.pdf").read_bytes())
    assert supplier.json("invoices") == []


def test_a_month_closes_once_into_numbered_invoices_that_cannot_change(october):
    october.run("adjust", "bo", "--charge", "1", "--reason", "New seal")
    previewed = october.json("close", "2024-10", "--preview")

    issued = october.json("close", "2024-10")

    assert [(each["number"], each["total"]) for each in issued] == [
        ("INV-000001", "2.23"),
        ("INV-000002", "5.08"),
    ]
    assert [each["lines"] for each in previewed] == [each["lines"] for each in issued]
    assert [each["lines"] for each in october.json("invoices")] == [
        each["lines"] for each in issued
    ]
    assert october.json("close", "2024-10") == []
    text = october.pdf_text("INV-000001")
    for part in ("Ann Aalto", "Meter 4711300", "Total 2.23", "an estimated reading: 1 of 10"):
        assert part in text
    books = (october.folder / "invoices/INV-000001.to.INV-000002.csv").read_text("utf-8-sig")
    assert csv_total(books) == csv_total(october.run("invoices", "--csv").stdout) == Decimal("7.31")
    for table in NEVER_CHANGED:
        with (
            pytest.raises(IntegrityError, match="append-only"),
            october.ledger.writing() as writing,
        ):
            writing.execute(table.delete())


def test_a_late_reading_is_a_line_on_the_next_invoice_at_the_old_rates(october, tmp_path):
    october.run("close", "2024-10")
    before = (october.folder / "invoices/INV-000001.pdf").read_bytes()
    october.meter(NOVEMBER - 1, ann=6000, bo=2000)
    october.settle_to(NOVEMBER)
    october.bill_by(BILLING.replace("24", "10").replace("0.02", "0.9"))
    october.run("customer", "edit", 1, "--name", "Ann Ek")

    (correction,) = october.json("close", "2024-10")

    assert amounts(correction) == [
        ("Energy bought, correction of invoice INV-000001", "0.65"),
        ("Levy, correction of invoice INV-000001", "0.10"),
    ]
    assert (correction["name"], correction["vat"]) == ("Ann Ek", "0.18")
    assert october.json("close", "2024-10") == []
    october.run("invoices", "ann", "--out", tmp_path / "again")
    assert (tmp_path / "again/INV-000001.pdf").read_bytes() == before


def test_an_adjustment_says_who_and_why_and_outlasts_settling_again(october, monkeypatch):
    monkeypatch.setattr("time.time", lambda: FIRST.shifted(NOVEMBER - 1).start)
    october.run("adjust", "ann", "--credit", "5,00", "--reason", "Cold tank", "--by", "Eve")
    monkeypatch.undo()
    october.meter(NOVEMBER - 1, ann=1000, bo=2001)
    october.settle_to(NOVEMBER)

    assert october.owed("adjustment") == {"(customer 1)": -5 * 10**9, "(adjustments)": 5 * 10**9}
    (note,) = october.ledger.read(entry_notes.select())
    assert note[1:] == ("Eve", "Cold tank")
    assert {row.entry for row in october.rows() if row.kind == "adjustment"} == {note.entry}
    credited = october.json("close", "2024-10")[0]
    assert (amounts(credited)[-1], credited["total"]) == (
        ("Adjustment: Cold tank", "-5.00"),
        "-3.97",
    )
    assert "We owe you 3.97 EUR" in october.pdf_text("INV-000001")
    assert october.json("close", "2024-10") == []


@sqlite_only
def test_names_print_in_every_european_script_and_stay_text(october):
    name = "=Żółć Þór Ștefan İnönü <b>&amp;"
    address = ["Οδός Αθηνάς 5", "вулиця Їжакевича, Ђорђе", "Երևան თბილისი", "Mu\u0308ller"]
    october.run("customer", "edit", 1, "--name", name, *(f"--address={line}" for line in address))
    october.run("close", "2024-10")

    assert " ".join([name, *address[:3], "Müller"]) in october.pdf_text("INV-000001")
    rows = csv.DictReader(october.run("invoices", "--csv").stdout.splitlines())
    assert next(rows)["name"] == f"'{name}"
    with pytest.raises(InputError, match="holds '山田', which an invoice cannot print"):
        october.run("customer", "edit", 1, "--name", "山田")


@sqlite_only
def test_what_cannot_be_invoiced_is_refused_or_named(october):
    with pytest.raises(InputError, match="settlement has reached 2024-11-01 00:00"):
        october.run("close", "2024-11")
    october.bill_by("[billing]\nvat_pct = 24")
    with pytest.raises(InputError, match=r"needs billing\.issuer"):
        october.run("close", "2024-10")
    october.bill_by(BILLING)
    october.run("customer", "undo-move", "bo")

    assert "bo had no customer" in october.run("close", "2024-10").stderr

    october.move_in("bo", "Bo Berg", "2024-10-31")
    assert [each["total"] for each in october.json("close", "2024-10")] == ["3.84"]


@sqlite_only
def test_a_number_that_an_older_backup_has_forgotten_is_not_used_again(october):
    october.run("backup", october.folder / "old")
    october.run("close", "2024-10")
    october.ledger.close()
    shutil.move(october.settings.ledger, october.folder / "lost")
    october.run("restore", october.folder / "old")

    with pytest.raises(InputError, match=r"INV-000001\.pdf: is not in the ledger"):
        october.run("close", "2024-10")

    october.bill_by(BILLING + "first_number = 3")
    assert [each["number"] for each in october.json("close", "2024-10")] == [
        "INV-000003",
        "INV-000004",
    ]


def test_two_closings_at_once_do_not_bill_twice(october):
    end = FIRST.shifted(NOVEMBER).start
    slower = next(drafts_due(october.ledger, october.settings, end, only_final=False))
    october.run("close", "2024-10")

    with pytest.raises(InputError, match="another command"):
        issue(october.ledger, october.settings, slower, end)

    assert len(october.json("invoices")) == 2


@sqlite_only
def test_an_invoice_calls_a_home_by_its_name_where_it_can(supplier):
    names = {id_of(name): name for name in ("=Улица 4", "北京路 5")}
    supplier.live([NOVEMBER - 1], **dict.fromkeys(names, 1000))
    for home, name in names.items():
        with supplier.ledger.writing() as connection:
            give_name(connection, home, name)
        supplier.move_in(home, "A. Tenant", "2024-10-31")

    papers = {each["home"]: each["number"] for each in supplier.json("close", "2024-10")}

    assert "Home =Улица 4" in supplier.pdf_text(papers[id_of("=Улица 4")])
    assert f"Home {id_of('北京路 5')}" in supplier.pdf_text(papers[id_of("北京路 5")])
    (books,) = (supplier.folder / "invoices").glob("*.csv")
    for text in (books.read_text("utf-8"), supplier.run("invoices", "--csv").stdout):
        assert ",'=Улица 4," in text
        assert ",北京路 5," in text
