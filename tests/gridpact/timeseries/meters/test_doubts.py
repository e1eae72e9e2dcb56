"""What a file leaves open is refused or said, and the advice then gives the right result."""

from datetime import UTC, datetime, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

import pytest

from gridpact.errors import InputError
from gridpact.timeseries import ReadingHints
from gridpact.timeseries.meters import read_meter

MIDNIGHT = datetime(2024, 6, 13, tzinfo=UTC)
USED = [1, 3, 2, 2, 1, 4] * 4


@pytest.fixture
def read(tmp_path):
    def read(header, rows, first_hour=0, timezone="UTC", name="export.csv", **hints):
        path = tmp_path / name
        hours = ((first_hour + count, row) for count, row in enumerate(rows))
        lines = [f"{MIDNIGHT + timedelta(hours=h):%F %R},{r}" for h, r in hours if r is not None]
        path.write_text("\n".join([header, *lines]), "utf-8")
        return read_meter(path, ReadingHints(timezone and ZoneInfo(timezone), **hints))

    return read


def totals_kwh(meter):
    return meter.import_wh / 1000, meter.export_wh / 1000


def counter(first, used=USED):
    return list(accumulate(used, initial=first))


def zip_cells(*columns):
    return [",".join(map(str, cells)) for cells in zip(*columns, strict=False)]


SUNNY = [f"1,{3 * (9 <= hour < 15)}" for hour in range(24)]
TURNS = ["1,0"] * 9 + ["0,2"] * 6 + ["1,0"] * 9
DOUBTS = {
    "unknown names": (
        ("time,Paimta kWh,Atiduota kWh", ["2,1"] * 24),
        "--column, and any export with --export-column",
        {"columns": ("Paimta kWh",), "export_columns": ("Atiduota kWh",)},
        (48, 24),
    ),
    "unknown registers beside a known export": (
        ("time,Diena kWh,Naktis kWh,Export kWh", ["2,1,4"] * 24),
        "Repeat a flag for registers",
        {"columns": ("Diena kWh", "Naktis kWh")},
        (72, 96),
    ),
    "two homes with export": (
        ("time,a import kWh,a export kWh,b import kWh,b export kWh", ["1,2,3,4"] * 24),
        "name the import with --column",
        {"columns": ("b import kWh",)},
        (72, 96),
    ),
    "production that may be gross": (
        ("time,Consumption kWh,Production kWh", SUNNY),
        "may be all that the panels made.*--export-column",
        {"export_columns": ("Production kWh",)},
        (24, 18),
    ),
    "no unit, beside gas": (
        ("time,Strom,Gas", ["2,1"] * 24),
        "'Strom' names no unit.*--unit",
        {"unit": "kwh"},
        (48, 0),
    ),
    "two meters": (
        ("time,EAN,kWh", ["541400000000000001,1"] * 12 + ["541400000000000002,2"] * 12),
        "choose one with --meter",
        {"meter": "541400000000000002"},
        (24, 0),
    ),
    "a counter that starts again each day": (
        ("time,kWh", counter(0, USED[:23]) * 2),
        "--values totals or --values steps",
        {"values": "totals"},
        (96, 0),
    ),
    "a counter of net energy": (
        ("time,kWh", counter(5000, [1] * 9 + [-2] * 6 + [1] * 9)),
        "--values totals or --values steps",
        {"values": "totals"},
        (18, 12),
    ),
    "two small counters, one of them at rest": (
        ("time,Import kWh,Export kWh", [f"3.125,{kwh}" for kwh in (0.25, 0.5, 0.5, 0.75, 1)]),
        "--values totals or --values steps",
        {"values": "totals"},
        (0, 0.75),
    ),
    "one heading twice": (
        ("time,Usage kWh,Usage kWh", ["2,1"] * 24),
        r"'Usage kWh \(column 2\)', 'Usage kWh \(column 3\)'; name the import",
        {"columns": ("Usage kWh (column 3)",)},
        (24, 0),
    ),
    "a logger's power beside its counter": (
        ("time,Power,Energy", zip_cells([900, 300, 500] * 8, counter(9000))),
        "names no unit",
        {"unit": "kwh"},
        (48, 0),
    ),
    "directions that depend on who is looking": (
        ("time,Direction,kWh", ["IN,1"] * 18 + ["OUT,2"] * 6),
        "name the import with --column",
        {"columns": ("IN",), "export_columns": ("OUT",)},
        (18, 12),
    ),
    "two words for a delivery": (
        ("time,Afname kWh,Levering kWh", TURNS),
        "name the import with --column",
        {"columns": ("Afname kWh",), "export_columns": ("Levering kWh",)},
        (18, 12),
    ),
    "an import that sounds like a part": (
        ("time,Import incl. battery kWh,Export kWh", TURNS),
        "name the import with --column",
        {"columns": ("Import incl. battery kWh",)},
        (18, 12),
    ),
    "a counter as low as steps": (
        ("time,kWh", counter(0, [0.125] * 24)),
        "--values totals or --values steps",
        {"values": "totals"},
        (3, 0),
    ),
    "a title that says gas": (
        ("Gasverbruik 2024\ntime,Verbruik kWh", USED),
        "is not electricity. Only if it is, name it with --column",
        {"columns": ("Verbruik kWh",)},
        (52, 0),
    ),
    "a short rise": (
        ("time,kWh", [40, 40.5, 41]),
        "--values totals or --values steps",
        {"values": "steps"},
        (121.5, 0),
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_names_the_flag_that_settles_it(read, doubt):
    file, advice, flags, right = DOUBTS[doubt]
    with pytest.raises(InputError, match=advice):
        read(*file)
    assert totals_kwh(read(*file, **flags)) == right


@pytest.mark.parametrize(
    ("header", "rows", "hints", "refusal"),
    [
        ("time,Gas (kWh)", USED, {}, "no column of power or energy, only 'Gas"),
        ("time,Consumption (m³)", USED, {"unit": "kwh"}, "no column of power or energy"),
        ("time,Register,Volume,Unit", ["Afname,1,m³", "Afname,11,kWh"] * 9, {}, "no column of"),
        ("time,levering", USED, {"name": "gas-2024.csv", "unit": "kwh"}, "is not electricity"),
        ("time,levering", USED, {}, "if it is electricity, and not gas"),
        ("time,Wasserverbrauch (l)", USED, {"unit": "kwh"}, "no column of power or energy"),
        ("time,Description,Usage kWh", ["Gas,1"] * 24, {}, "no column of power or energy"),
        ("time,kWh", [*USED, -999], {}, "line 26: .*leave a missing reading blank"),
        ("time,Reading", counter(9000), {"unit": "kw"}, "running total, which cannot be in kW"),
        ("time,kWh", USED, {"timezone": None}, "line 2: the time has no UTC offset.*--timezone"),
        ("time,kWh", USED, {"columns": ("Wh",)}, "has no column 'Wh' of readings, only 'kWh'"),
    ],
)
def test_what_is_not_a_meters_electricity_is_refused(read, header, rows, hints, refusal):
    with pytest.raises(InputError, match=refusal):
        read(header, rows, **hints)


@pytest.mark.parametrize(
    ("header", "rows", "right"),
    [
        ("time,Import kWh,Export (60 min) kWh", TURNS, (18, 12)),
        ("time,Geleverd aan klant kWh,Geleverd door klant kWh", TURNS, (18, 12)),
        ("time,Bezug kWh,Lieferung kWh", TURNS, (18, 12)),
        ("time,Lieferung kWh,Rücklieferung kWh", TURNS, (18, 12)),
        ("time,Import kWh,Export kWh", [f"-{turn}" for turn in TURNS], (18, 12)),
        ("time,import_kw", [-2] * 24, (0, 48)),
        ("Einspeisung\ntime,Energy in kWh", USED, (0, 52)),
        ("time,Verbruik dal kWh,Verbruik piek kWh", TURNS, (30, 0)),
        ("time,Strom kWh,Wärme kWh", ["1,4"] * 24, (24, 0)),
        ("time,Description,kWh", ["Import,1"] * 18 + ["Export,2"] * 6, (18, 12)),
        ("Einspeisung vom 13.06.2024 bis 14.06.2024\ntime,kWh", USED, (0, 52)),
        ("OBIS,1-1:2.29.0\ntime,kWh", USED, (0, 52)),
        ("Exported,2024-06-15\ntime,kWh", USED, (52, 0)),
    ],
)
def test_each_side_is_found_wherever_it_is_named(read, header, rows, right):
    assert totals_kwh(read(header, rows)) == right


def test_a_step_that_ends_at_59_minutes_ends_on_the_hour(read):
    assert read("End,kWh", USED, first_hour=59 / 60).first_start == MIDNIGHT.timestamp()


def test_rows_under_unknown_labels_are_never_added_unsaid(read):
    turns = ["Paimta,1"] * 18 + ["Atiduota,2"] * 6
    assert "'Paimta', 'Atiduota' were taken alike" in " ".join(read("time,Soort,kWh", turns).notes)

    both = [f"Paimta,1\n{MIDNIGHT + timedelta(hours=h):%F %R},Atiduota,2" for h in range(24)]
    with pytest.raises(InputError, match="only 'Paimta', 'Atiduota'"):
        read("time,Soort,kWh", both, columns=("kWh",))


def test_a_flag_cannot_make_a_counter_of_steps_or_steps_of_a_counter(read):
    assert totals_kwh(read("time,kWh", USED, values="totals")) == (52, 0)
    assert totals_kwh(read("time,kWh", counter(9000), values="steps")) == (52, 0)


@pytest.mark.parametrize(
    ("heading", "first_hour", "times", "start_hour", "note"),
    [
        ("time", 0, None, 0, "if it ends it, pass --times end"),
        ("time", 1, None, 0, "if it starts it, pass --times start"),
        ("time", 1, "start", 1, "Each time starts"),
        ("time", 5, "end", 4, "Each time ends"),
        ("Beginn", 1, "end", 1, "Each time starts"),
        ("Ende Ablesezeitraum", 5, None, 4, "Each time ends"),
        ("Time (UTC+2)", 5, None, 3, "--times end"),
    ],
)
def test_it_is_said_which_edge_a_time_names(read, heading, first_hour, times, start_hour, note):
    meter = read(f"{heading},kWh", USED, first_hour, times=times)
    assert meter.first_start == MIDNIGHT.timestamp() + 3600 * start_hour
    assert note in meter.notes[-1]


@pytest.mark.parametrize(
    ("totals", "kwh"),
    [
        ([*counter(9000)[:9], 0, *counter(9000)[10:]], 52),
        ([*counter(9000)[:9], 99999, *counter(9000)[10:]], 52),
        (counter(9000) + counter(1), 105),
        (counter(9000) + counter(300), 104),
        (counter(9000) + counter(70000), 104),
        (counter(9000, USED[:6]) + counter(0), 65),
        ([*counter(150)[:9], *[0] * 7, *counter(150)[16:]], 52),
        ([0, *counter(150)], 52),
        ([9000, 8999.999, 8999.998, *counter(9000)[:9], 0, *counter(9000)[10:]], 52),
    ],
    ids=[
        *("a zero", "a spike", "a reset", "a lower meter", "a higher meter", "an early exchange"),
        *("hours of zeros", "a zero first", "a wavering digit"),
    ],
)
def test_a_counters_faults_add_no_energy(read, totals, kwh):
    assert totals_kwh(read("time,kWh", totals)) == (kwh, 0)


def test_a_gap_in_a_counter_keeps_its_energy_but_not_its_time(read):
    totals = counter(9000)
    meter = read("time,kWh", [*totals[:9], None, None, *totals[11:]])
    assert [step[1:3] for step in meter.steps if step.is_unsure] == [(3 * 3600, 5000)]
    assert "For 3 hours the energy is known" in meter.notes[-1]


def test_in_a_log_of_changes_a_silence_is_no_energy(read):
    rows = [100, 101, 102, 103, None, None, None, 105, 106]
    meter = read("last_changed,state", rows, unit="kwh")
    assert [step.import_wh / 1000 for step in meter.steps] == [1, 1, 1, 0, 2, 1]
    assert meter.steps[4].start == MIDNIGHT.timestamp() + 6 * 3600


def test_a_blank_in_the_register_that_is_counting_is_a_gap(read):
    rows = ["1,0"] * 5 + [",0"] + ["1,0"] * 6 + ["0,1"] * 11 + [",1"]
    meter = read("time,Import T1 kWh,Import T2 kWh", rows)
    assert {*range(2, 26)} - {step.line for step in meter.steps} == {7}


def test_export_may_begin_part_way_but_a_blank_later_is_a_gap(read):
    meter = read("time,Import kWh,Export kWh", ["1,"] * 3 + ["1,0", "1,", "0,2", "1,0"])
    assert [step.line for step in meter.steps] == [2, 3, 4, 5, 7, 8]
    assert "Readings are missing for 1 of 7 hours." in meter.notes
