from decimal import Decimal

import pytest

from coordinator.identity.register import Register
from coordinator.settlement.intake import Intake
from gridpact.errors import InputError
from gridpact.market.settlement import Reading, Registers
from tests.coordinator.billing.supplier import HOUR_OF, NOVEMBER, amounts
from tests.coordinator.settlement.area import FIRST
from tests.postgres import sqlite_only

OWNER = ("--vacancy", "Elm Housing", "--address", "2 Elm Street")
START = HOUR_OF["10-30"]


def move_out(supplier, on, *more):
    return supplier.run("customer", "move-out", "ann", "--on", on, *more)


def upload(supplier, registers_wh):
    """Hours of 1 kWh, each with where the meter stood at its end."""
    readings = [
        Reading(FIRST.shifted(hour), 1000, 0, registers=Registers(wh, 0, 1, False))
        for hour, wh in registers_wh.items()
    ]
    intake = Intake(supplier.ledger, supplier.settings.market)
    intake.store([("ann", readings)], readings[-1].interval.end)


def test_a_household_moves_out_and_another_in(supplier):
    """The gateway is unplugged for the last two hours, in which the home draws 3 kWh more."""
    noon = START + 12
    supplier.live(range(START, noon), unread=[noon - 2, noon - 1], ann=1000)
    supplier.move_in("ann", "Ann Aalto", "2024-10-30", "--reading", "5000")
    with pytest.raises(InputError, match="somebody has to pay"):
        move_out(supplier, "2024-10-30 12:00")
    move_out(supplier, "2024-10-30 12:00", "--reading", "5015", *OWNER)

    (final,) = supplier.json("close", "--final")

    assert (final["name"], final["final"]) == ("Ann Aalto", True)
    assert amounts(final) == [
        ("Energy bought", "1.71"),
        ("Levy", "0.30"),
        ("Standing charge", "0.50"),
    ]
    assert "closing reading of import: 5015 kWh" in supplier.pdf_text(final["number"])

    supplier.live(range(noon, noon + 30), ann=100)
    supplier.live(range(noon + 30, NOVEMBER), ann=2000)
    supplier.move_in("ann", "Bo Berg", "2024-10-31 18:00", "--reading", "5018")
    vacancy, newcomer = supplier.json("close", "2024-10")

    assert [(each["customer"], each["name"], amounts(each)) for each in (vacancy, newcomer)] == [
        (
            2,
            "Elm Housing",
            [("Energy bought", "0.33"), ("Levy", "0.06"), ("Standing charge", "0.50")],
        ),
        (3, "Bo Berg", [("Energy bought", "1.32"), ("Levy", "0.24")]),
    ]
    assert supplier.owed()["ann"] == (171 + 33 + 132) * 10**7


@sqlite_only
def test_a_move_that_is_reported_after_the_invoice_shifts_its_days_to_the_newcomer(supplier):
    supplier.live(range(START, NOVEMBER), ann=1000)
    supplier.move_in("ann", "Ann Aalto", "2024-10-30")
    (whole,) = supplier.json("close", "2024-10")
    supplier.move_in("ann", "Bo Berg", "31.10.2024")

    credit, newcomer = supplier.json("close", "2024-10")

    assert (whole["net"], credit["net"], newcomer["net"]) == ("7.24", "-3.62", "3.62")
    assert credit["final"]
    with pytest.raises(InputError, match="has invoices, so the move stands"):
        supplier.run("customer", "undo-move", "ann")


@sqlite_only
def test_a_closing_reading_that_looks_like_a_slip_changes_nothing(supplier):
    supplier.live(range(START, START + 24), ann=1000)
    supplier.move_in("ann", "Ann Aalto", "2024-10-30", "--reading", "5000")

    for reading, cause in (
        ("50240", "an import of 45240.000 kWh, and 24.000 kWh was settled"),
        ("4024", "is below the opening one"),
        ("5.024", "is ambiguous; write 5024"),
    ):
        with pytest.raises(InputError, match=cause):
            move_out(supplier, "2024-10-31", "--reading", reading, *OWNER)
    move_out(supplier, "2024-10-31", "--reading", "5042", *OWNER)
    supplier.run("customer", "undo-move", "ann")
    move_out(supplier, "2024-10-31", "--reading", "5021,6", *OWNER)

    (final,) = supplier.json("close", "--final")
    assert final["lines"][0]["quantity"] == "21.6"
    assert [each["number"] for each in supplier.json("customer", "list")] == [1, 2]


@sqlite_only
def test_a_home_that_leaves_the_market_takes_its_last_contracts_with_it(supplier):
    supplier.live(range(START, START + 2), ann=1000)
    supplier.trade(START + 2, {"ann": 1000})
    supplier.move_in("ann", "Ann Aalto", "2024-10-30")
    Register(supplier.ledger).revoke("ann", FIRST.shifted(START + 1).middle)
    move_out(supplier, "2024-10-30 02:00")
    assert supplier.json("close", "--final") == []
    supplier.settle_to(START + 5)

    (final,) = supplier.json("close", "--final")

    assert Decimal(final["lines"][0]["amount"]) * 10**9 == supplier.owed()["ann"] > 220_000_000


@sqlite_only
def test_closing_warns_of_a_home_that_has_left_with_its_account_open(supplier):
    supplier.live([NOVEMBER - 1], ann=1000)
    supplier.move_in("ann", "Ann Aalto", "2024-10-31")
    Register(supplier.ledger).revoke("ann", FIRST.shifted(NOVEMBER - 1).middle)

    assert "ann left the market" in supplier.run("close", "2024-10", "--preview").stderr


LIST = """Home,Name,Address,Meter number,Since,Reading (kWh)
ann,Änn Aalto,"Elm 1, Espoo",007123,2024-10-30,5000.5
bo,Bo Berg,"Elm 2
Espoo",871687120000000001,2024-10-31,
"""


@sqlite_only
@pytest.mark.parametrize(
    "saved",
    [
        LIST.encode(),
        ("Customers\n\n" + LIST.replace(",", ";").replace("1;", "1,", 1).replace("0.5", "0,5"))
        .replace("2024-10-30", "30.10.2024")
        .replace("\n", "\r\n")
        .encode("cp1252"),
    ],
)
def test_a_list_of_customers_is_taken_once(supplier, tmp_path, saved):
    supplier.live([START], ann=1000, bo=1000)
    (path := tmp_path / "list.csv").write_bytes(saved)

    said = supplier.run("customer", "import", path).stderr

    assert ("Änn Aalto" in said) == ("Änn".encode() not in saved)
    assert "2 were there already" in supplier.run("customer", "import", path).stdout
    keys = ("name", "address", "meter", "since", "opening_import_wh")
    assert [tuple(map(each.get, keys)) for each in supplier.json("customer", "list")] == [
        ("Änn Aalto", "Elm 1, Espoo", "007123", "2024-10-30T00:00:00+02:00", 5_000_500),
        ("Bo Berg", "Elm 2\nEspoo", "871687120000000001", "2024-10-31T00:00:00+02:00", None),
    ]


@sqlite_only
@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (("bo,", "bob,"), 'line 3: no home "bob" has been invited; did you mean "bo"'),
        (("871687120000000001", "8.71687E+17"), "line 3: the meter's number has been rounded"),
        (
            ("2024-10-31", "10/11/2024"),
            "line 3: since .* is ambiguous; write 2024-10-11 or 2024-11-10",
        ),
        (('"Elm 1, Espoo"', "Elm 1, Espoo"), "line 2: has more cells than the header"),
    ],
)
def test_one_wrong_row_keeps_the_whole_list_out(supplier, tmp_path, slip, cause):
    supplier.live([START], ann=1000, bo=1000)
    (path := tmp_path / "list.csv").write_text(LIST.replace(*slip))

    with pytest.raises(InputError, match=cause):
        supplier.run("customer", "import", path)

    assert supplier.json("customer", "list") == []


@sqlite_only
def test_an_opening_reading_is_worked_back_from_the_gateways_registers(supplier):
    """The gateway last saw 702 kWh, and the meter counts 3 more in an hour estimated at 1."""
    for hour in range(3):
        supplier.trade(START + hour, {"ann": 1000})
    upload(supplier, {START: 701_000, START + 1: 702_000})
    supplier.settle_to(START + 3)
    supplier.move_in("ann", "Ann Aalto", "2024-10-30")

    said = move_out(supplier, "2024-10-30 03:00", "--reading", "705", *OWNER).stdout

    assert "customer edit 1 --reading 700.0000" in said
    with pytest.raises(InputError, match="add --trust-reading"):
        supplier.run("customer", "edit", "1", "--reading", "70")
    supplier.run("customer", "edit", "1", "--reading", "700.0000")
    (final,) = supplier.json("close", "--final")
    assert amounts(final)[0] == ("Energy bought", "0.59")
    with pytest.raises(InputError, match="has had a final invoice"):
        supplier.run("customer", "edit", "1", "--reading", "701")


@sqlite_only
@pytest.mark.parametrize("is_back_first", [True, False])
def test_energy_that_a_closing_reading_billed_is_not_the_newcomers_too(supplier, is_back_first):
    """Of the 6 kWh in an outage of four hours, the leaving tenant drew 5."""
    for hour in range(6):
        supplier.trade(NOVEMBER - 6 + hour, {"ann": 1000})
    upload(supplier, {NOVEMBER - 6: 701_000})
    supplier.settle_to(NOVEMBER)
    supplier.move_in("ann", "Ann Aalto", "2024-10-31", "--reading", "700")
    supplier.move_in("ann", "Bo Berg", "2024-10-31 21:00", "--reading", "706")

    if is_back_first:
        upload(supplier, {NOVEMBER - 1: 708_000})
    (final,) = supplier.json("close", "--final")
    upload(supplier, {NOVEMBER - 1: 708_000})
    supplier.settle_to(NOVEMBER)
    (first,) = supplier.json("close", "2024-10")

    assert [each["lines"][0]["quantity"] for each in (final, first)] == ["6", "2"]
