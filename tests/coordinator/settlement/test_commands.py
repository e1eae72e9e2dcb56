import csv
import json
from contextlib import closing
from decimal import Decimal

import pytest
from sqlalchemy.exc import IntegrityError
from typer.testing import CliRunner

from coordinator.cli import program
from coordinator.ledger import Ledger, metadata
from gridpact.errors import InputError
from gridpact.market.contracts import Stage
from tests.coordinator.settlement.area import FIRST

DAY = ("--from", "2024-10-27", "--to", "2024-10-27")


def run(area, *arguments):
    arguments = [*map(str, arguments), "--config", str(area.config)]
    return CliRunner().invoke(program, arguments, catch_exceptions=False)


def steady(area, hours):
    for hour in hours:
        area.trade(hour, {"ann": 1000})
        area.meter(hour, ann=1000)
    area.settle(hours.stop)


@pytest.mark.parametrize(
    ("day", "first", "hours"), [("2024-10-27", 0, 25), ("2024-03-31", -5039, 23)]
)
def test_a_local_day_has_all_of_its_hours(area, day, first, hours):
    steady(area, range(first - 2, first + 27))

    shown = json.loads(run(area, "statement", "ann", "--from", day, "--to", day, "--json").stdout)

    assert [(each["day"], each["intervals"]) for each in shown["days"]] == [(day, hours)]
    assert (shown["import_wh"], shown["total_nano"]) == (hours * 1000, hours * 110_000_000)


def test_a_corrected_interval_counts_once(area):
    area.trade(0, {"ann": 1000})
    area.settle()
    assert "is corrected when" in run(area, "statement", "ann", *DAY).stdout
    area.meter(0, ann=1500)
    area.settle()

    lines = [line.split() for line in run(area, "statement", "ann", *DAY).stdout.splitlines()]

    assert ["Total", "1", "0", "1.500", "0.000", "0.11", "0.07", "0.00", "0.18"] in lines


def test_the_areas_csv_is_exact_sums_to_zero_and_keeps_names_as_text(area):
    area.trade(0, dict.fromkeys(["ann", "=1+1", "007", "mar-1"], 1001))
    area.settle()

    rows = list(csv.DictReader(run(area, "statement", *DAY, "--csv").stdout.splitlines()))

    totals = {row["account"]: Decimal(row["total_eur"]) for row in rows}
    assert totals.keys() == {"ann", "'=1+1", "'007", "'mar-1", "diesel", "supplier", "(fees)"}
    assert totals["ann"] == Decimal("0.11011")
    assert sum(totals.values()) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["anne"], 'did you mean "ann"'),
        (["--from", "27.10.2024"], "--from: .* is not a date"),
        (["--from", "2024-02-01", "--to", "2024-01-01"], "comes after"),
        (["--from", "2020-01-01", "--to", "2024-01-01"], "more than 400 days"),
        (["--to", "9999-12-31"], "the year 9999"),
        (["--timezone", "Helsinki"], "Europe/Helsinki"),
        (["--json", "--csv"], "cannot be used together"),
    ],
)
def test_a_bad_request_for_a_statement_is_refused(area, arguments, cause):
    area.trade(0, {"ann": 1000})

    with pytest.raises(InputError, match=cause):
        run(area, "statement", *arguments)


@pytest.mark.parametrize("order", [1, -1])
def test_the_feeders_readings_go_to_losses_across_a_clock_change(area, tmp_path, order):
    steady(area, range(6))
    clock_and_kwh = [(0, "1,01"), (1, "1,02"), (2, "1"), (3, "1,05"), (3, "1,03"), (4, "1")]
    rows = [f"27.10.2024 0{hour}:00;{kwh}" for hour, kwh in clock_and_kwh][::order]
    (file := tmp_path / "feeder.csv").write_text("\n".join(["Time;Feeder kWh", *rows]), "utf-16")

    result = run(area, "feeder", file, "--json")

    assert [(day["lost_wh"], day["large"]) for day in json.loads(result.stdout)] == [(110, False)]
    lost = [area.owed(hour=hour).get("(losses)", 0) // 100_000 for hour in range(6)]
    assert lost == [10, 20, 0, 50, 30, 0]
    assert not result.stderr


@pytest.mark.parametrize("heading", ["kWh", "Zählerstand (kWh)"])
def test_a_feeders_running_totals_are_read_as_totals(area, tmp_path, heading):
    steady(area, range(3))
    totals = ["18596.00", "18597.01", "18598.02", "18599.03"]
    rows = (f"2024-10-27 0{hour}:00+03:00,{total}" for hour, total in enumerate(totals))
    (file := tmp_path / "feeder.csv").write_text("\n".join([f"time,{heading}", *rows]), "utf-8")

    (day,) = json.loads(run(area, "feeder", file, "--json").stdout)

    assert (day["intervals"], day["lost_wh"]) == (3, 30)
    assert "(kWh, running total), 3.030 kWh" in run(area, "feeder", file).stdout


def test_large_losses_are_warned_of_and_a_second_import_corrects_the_first(area, tmp_path):
    steady(area, range(2))
    file, columns = tmp_path / "feeder.csv", ("--column", "in_kw", "--export-column", "out_kw")

    def write(in_kw):
        rows = (f"2024-10-27 {at},{in_kw},0.5" for at in ("00:00", "00:30", "01:00"))
        file.write_text("\n".join(["time,in_kw,out_kw", *rows]))

    write(2.5)
    with pytest.raises(InputError, match="name the import with --column"):
        run(area, "feeder", file)
    assert (
        "2024-10-27 the feeder and the homes differ by 1.000"
        in run(area, "feeder", file, *columns).stderr
    )
    write(1.52)
    for _ in range(2):
        run(area, "feeder", file, *columns)

    losses = [row.amount_nano for row in area.rows() if row.account == "(losses)"]
    assert losses == [100_000_000, -98_000_000]


def test_a_backup_holds_what_was_committed_while_a_write_is_open(area, tmp_path):
    steady(area, range(2))

    with area.ledger.writing() as connection:
        connection.exec_driver_sql("DELETE FROM readings")
        said = run(area, "backup", tmp_path / "copy.db").stdout

    assert f"It lacks {area.settings.authority_path}" in said
    with closing(Ledger(tmp_path / "copy.db", "EUR")) as copy:
        assert copy.id != area.ledger.id
        assert copy.metered_wh(0, FIRST.end) == {FIRST: {"ann": 1000}}
        for table in metadata.tables.values():
            rows = set(area.ledger.read(table.select()))
            assert table.name in ("readings", "about") or set(copy.read(table.select())) == rows
    with pytest.raises(InputError, match="already exists"):
        run(area, "backup", tmp_path / "copy.db")
    with pytest.raises(InputError, match="cannot be written: No such file"):
        run(area, "backup", tmp_path / "missing" / "copy.db")


def test_a_ledger_of_format_1_is_migrated_and_settled(area):
    area.trade(0, {"ann": 1000})
    tables = ("journal", "settlements", "settled_intervals", "readings")
    columns = ("grid_{}_nano_per_wh", "{}_limit_wh")
    with area.ledger.writing() as connection:
        execute, is_sqlite = connection.exec_driver_sql, connection.dialect.name == "sqlite"
        for table in tables:
            execute(f"DROP TABLE {table}")
        for column in (name.format(way) for name in columns for way in ("import", "export")):
            execute(f"ALTER TABLE markets DROP COLUMN {column}")
        execute(
            f"DROP TRIGGER {'contracts_no_delete' if is_sqlite else 'append_only ON contracts'}"
        )
        execute("UPDATE about SET format_version = 1")
    area.ledger.close()

    with closing(Ledger(area.settings.ledger, "EUR")) as area.ledger:
        assert area.ledger.records(Stage.REAL_TIME, since=0)[0].import_limit_wh is None
        assert area.settle()["ann"] == 110_000_000
        with (
            pytest.raises(IntegrityError, match="append-only"),
            area.ledger.writing() as connection,
        ):
            connection.exec_driver_sql("DELETE FROM contracts")
