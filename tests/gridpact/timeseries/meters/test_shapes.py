import csv
import json
from datetime import datetime, time
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl
import pytest
from typer.testing import CliRunner

from coordinator.cli import program
from gridpact.errors import InputError
from gridpact.timeseries import ReadingHints, read_series
from gridpact.timeseries.meters import read_meter, read_meters
from tests.gridpact.timeseries.meters.portals import FIRST_DAYS, PORTALS, ZONE, days, home, point

HINTS = ReadingHints(ZONE)
REMADE = [
    *("dsmr-reader-hourly", "enphase-report", "shelly-em", "home-assistant-counters", "nem12"),
    *("fluvius-quarter-hours", "esb-import-export", "fingrid-datahub", "enedis-load-curve"),
    *("wiener-netze", "e-distribuzione-day-rows", "green-button-pge"),
]
NAME_NO_UNIT = ("dsmr", "home-assistant", "e-distribuzione")


def as_read(meter):
    return [step[:4] for step in meter.steps]


def as_written(steps, minutes, exports=True):
    return [(s.start.timestamp(), minutes * 60, s.taken, s.sent * exports) for s in steps]


@pytest.mark.parametrize("resaved", [False, True])
@pytest.mark.parametrize("name", REMADE)
def test_a_portals_export_gives_its_right_values(reference, tmp_path, name, resaved):
    folder = reference / "data/exports/remade"
    rows = csv.DictReader((folder / "expected.csv").read_text().splitlines())
    right = next(row for row in rows if row["file"] == f"{name}.csv")
    path = folder / right["file"]
    if resaved:
        text = path.read_text("utf-8-sig")
        rows = csv.reader(text.splitlines(), delimiter=";" if ";" in text else ",")
        with (path := tmp_path / "saved.txt").open("w", encoding="utf-16", newline="") as file:
            csv.writer(file, delimiter="\t", quoting=csv.QUOTE_ALL).writerows(rows)
    flags = ["--timezone", right["timezone"], *["--unit", "kwh"] * name.startswith(NAME_NO_UNIT)]

    result = CliRunner().invoke(program, ["meter-file", str(path), "--json", *flags])

    assert json.loads(result.stdout) == {
        "interval_s": 60 * int(right["interval_minutes"]),
        "first_start": right["first_start_utc"],
        "import_kwh": float(right["import_kwh"]),
        "export_kwh": float(right["export_kwh"]),
    }
    assert f"{right['import_kwh']} kWh" in result.stderr


@pytest.mark.parametrize("season", FIRST_DAYS)
@pytest.mark.parametrize("name", PORTALS)
def test_each_layout_gives_every_step_across_clock_changes(tmp_path, name, season):
    write, minutes, exports, unit = PORTALS[name]
    steps = home(season, minutes)
    (path := tmp_path / "export.csv").write_text("\n".join(write(steps)), "utf-8")
    hints = ReadingHints(ZONE, unit)

    assert as_read(read_meter(path, hints)) == as_written(steps, minutes, exports)
    if "net" not in name:
        (load,) = read_series(path, hints)
        assert load.readings.powers_w.sum() * minutes / 60 == pytest.approx(
            sum(step.taken for step in steps)
        )


def test_a_row_for_each_day_may_name_its_columns_by_their_ends(tmp_path):
    steps = home("summer", 30)
    header = ",".join(f"{step.end.hour}:{step.end:%M}" for step in days(steps)[0])
    rows = [
        f"{customer},2076,{day[0].start:%d/%m/%Y},{','.join(point(s.taken) for s in day)},9.9"
        for customer in (7, 8)
        for day in days(steps)
    ]
    path = tmp_path / "days.csv"
    path.write_text("\n".join(["Readings in kWh", f"Customer,Postcode,date,{header},Total", *rows]))

    meters = read_meters(path, HINTS)

    assert {meter.name: as_read(meter) for meter in meters} == dict.fromkeys(
        "78", as_written(steps, 30, exports=False)
    )


def test_nem12_adds_registers_and_leaves_out_reactive_and_null_data(tmp_path):
    def channel(suffix, unit, value, quality="A"):
        day = f"300,20240613,{f'{value},' * 48}{quality},,,20240616090000,"
        return [f"200,4000000001,E1E2B1Q1,1,{suffix},N1,01,{unit},30,", day]

    lines = [*channel("E1", "kWh", 0.5), *channel("E2", "WH", 100), *channel("Q1", "kVArh", 9)]
    lines += [*channel("B1", "kWh", 0.25, "V"), "400,1,46,A,,", "400,47,48,N,,"]
    (path := tmp_path / "nem.csv").write_text("\n".join(lines))

    steps = read_meter(path, ReadingHints()).steps

    first = datetime.fromisoformat("2024-06-13T00:00+10:00").timestamp()
    assert [step[:4] for step in steps] == [(first + 1800 * n, 1800, 600, 250) for n in range(46)]
    path.write_text("\n".join(lines).replace("0.5,", "", 1))
    with pytest.raises(InputError, match="line 2: does not hold the 48 readings"):
        read_meter(path, HINTS)


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.append(["Your readings are on the next sheet"])
    sheet = book.create_sheet("Werte")
    sheet.append(["Datum", "Von", "Bezug [kWh]", "Einspeisung [kWh]"])
    for s in home("autumn", 60):
        sheet.append([s.start.date(), time(s.start.hour), s.taken / 1000, s.sent / 1000])
    return book


def test_a_workbook_is_read_from_the_sheet_with_the_table(tmp_path, book):
    book.save(path := tmp_path / "export.xlsx")
    assert as_read(read_meter(path, HINTS)) == as_written(home("autumn", 60), 60)

    book.copy_worksheet(book["Werte"])["C2"] = 7
    book.save(path)
    with pytest.raises(InputError, match="'Werte', 'Werte Copy'; choose one with --sheet"):
        read_meter(path, HINTS)
    assert read_meter(path, ReadingHints(ZONE, sheet="Werte Copy")).steps[0].import_wh == 7000


@pytest.mark.parametrize(
    ("content", "refusal"),
    [(b"<broken", "cannot be read"), (b" " * (33 << 20), "unpacks to more than the limit")],
    ids=["damaged", "huge"],
)
def test_a_bad_workbook_is_refused(tmp_path, content, refusal):
    with ZipFile(path := tmp_path / "export.xlsx", "w", ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", content)
    with pytest.raises(InputError, match=refusal):
        read_meter(path, HINTS)
