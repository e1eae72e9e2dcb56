import csv
from datetime import date
from zoneinfo import ZoneInfo

import pytest

from gridpact.errors import InputError
from gridpact.timeseries import ReadingHints
from simulators.inputs.recordings import read_load_series, read_loads, read_pv, read_pv_series

NO_HINTS = ReadingHints()


def rows_of(path):
    return list(csv.reader(path.read_text().splitlines(), skipinitialspace=True))[1:]


def watts(cells, scale=1000):
    return pytest.approx([float(cell) * scale for cell in cells])


def write_day(path, header, values):
    path.write_text(f"time,{header}\n" + "".join(f"{h}:00,{v}\n" for h, v in enumerate(values)))
    return path


def test_the_ieee_profiles_are_read_minute_for_minute(reference):
    path = reference / "data/ieee-eulv-loads.csv"
    homes, rows = read_loads(path, NO_HINTS), rows_of(path)
    assert len(homes) == 100
    assert homes[99].power_w == watts(row[100] for row in rows)
    assert sum(sum(home.power_w) for home in homes) / 60 / 100 == pytest.approx(8400, abs=50)


def test_the_pv_day_is_per_kwp_on_its_own_clock(reference):
    (pv,) = read_pv(reference / "data/pv-day.csv", NO_HINTS)
    assert (pv.per_kwp, pv.day, pv.filled_minutes) == (True, date(2012, 6, 1), 0)
    assert sum(pv.power_w) / 60 == pytest.approx(7240, abs=5)
    assert pv.power_w.index(max(pv.power_w)) == 12 * 60


@pytest.mark.parametrize(("read", "name", "count"), [(read_loads, "loads", 25), (read_pv, "pv", 7)])
def test_a_local_day_is_cut_from_a_year_in_utc(reference, read, name, count):
    path = reference / f"data/community/{name}.csv"
    homes = read(path, ReadingHints(ZoneInfo("Europe/Berlin")), date(2024, 7, 1))
    hours = [row for row in rows_of(path) if "2024-06-30T22" <= row[0] < "2024-07-01T22"]
    assert len(homes) == count
    assert homes[-1].power_w[::60] == watts(row[-1] for row in hours)


def test_an_octopus_export_gives_its_first_day_and_lists_the_others(reference):
    path = reference / "data/exports/meter-octopus.csv"
    (home,) = read_loads(path, NO_HINTS)
    assert home.day == date(2023, 10, 26)
    assert home.power_w[::30] == watts((row[0] for row in rows_of(path)[:48]), scale=2000)
    with pytest.raises(InputError, match="no readings on 2024-01-01; it has 2023-10-26 to"):
        read_loads(path, NO_HINTS, date(2024, 1, 1))


def test_a_london_export_is_read_past_its_stray_null_row(reference):
    path = reference / "data/exports/low-carbon-london-sample.csv"
    (home,) = read_loads(path, NO_HINTS, date(2012, 12, 19))
    cells = {at: kwh for _, at, kwh in rows_of(path) if "2012-12-19" in at and kwh != "Null"}
    assert (home.name, home.filled_minutes) == ("MAC000002", 0)
    assert home.power_w[29::30] == watts(cells.values(), scale=2000)


def test_a_folder_gives_one_home_per_file_in_counting_order(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.csv"):
        read_loads(tmp_path, NO_HINTS)
    for number in (10, 2):
        write_day(tmp_path / f"export_{number}.CSV", "kW", [number] * 24)
    for litter in ("._home_2.csv", "~$home_2.csv", "notes.md"):
        (tmp_path / litter).write_bytes(b"\0")
    homes = [(home.name, set(home.power_w)) for home in read_loads(tmp_path, NO_HINTS)]
    assert homes == [("export_2", {2000}), ("export_10", {10_000})]
    write_day(tmp_path / "solar.csv", "Import kWh,Export kWh", ["1,0", "0,3"] * 12)
    *_, solar = homes = read_loads(tmp_path, NO_HINTS)
    assert (len(homes), solar.name, solar.power_w[:120:60]) == (3, "solar", (1000, 0))
    assert "12.000 kWh. Left out: 'Export kWh'" in solar.notes[0]
    assert "lacks what the home used of its own PV" in solar.notes[0]


def test_an_inverters_report_is_one_homes_load_and_one_array(reference):
    path = reference / "data/exports/remade/enphase-report.csv"
    totals_kwh = [
        [each.readings.powers_w.sum() / 1000 for each in read(path, NO_HINTS)]
        for read in (read_load_series, read_pv_series)
    ]
    assert totals_kwh == [[pytest.approx(32.494)], [pytest.approx(47.695)]]


@pytest.mark.parametrize(
    "name", ["community/loads.csv", "ieee-eulv-loads.csv", "exports/meter-octopus.csv"]
)
def test_real_loads_are_refused_as_pv(reference, name):
    with pytest.raises(InputError, match="is it a --loads file"):
        read_pv_series(reference / "data" / name, NO_HINTS)


def test_the_load_is_worked_out_from_import_export_and_production(tmp_path):
    rows = ["1,0,0"] * 10 + ["0,2,2.5"] * 4 + ["1,0,0"] * 10
    path = write_day(tmp_path / "day.csv", "Netzbezug kWh,Einspeisung kWh,Erzeugung kWh", rows)
    (home,) = read_loads(path, NO_HINTS)
    assert home.power_w[::60] == (1000,) * 10 + (500,) * 4 + (1000,) * 10


def test_export_under_an_unknown_name_is_no_second_home(tmp_path):
    rows = ["1,0"] * 8 + ["0,2"] * 8 + ["1,0"] * 8
    path = write_day(tmp_path / "day.csv", "Paimta kWh,Atiduota kWh", rows)
    with pytest.raises(InputError, match=r"'Atiduota kWh' is zero all night.*--column"):
        read_loads(path, NO_HINTS)
    (home,) = read_loads(path, ReadingHints(columns=("Paimta kWh",)))
    assert sum(home.power_w) == 16 * 60 * 1000


@pytest.mark.parametrize(
    "names",
    [
        ["Müller (kW)", "Max (kW)", "Warmwasser Küche (kW)", "water_heater_kw"],
        ["t1_kw", "t2_kw"],
        ["p1_kw", "p2_kw", "p3_kw"],
        [f"L{number}_kw" for number in range(1, 6)],
        [f"{number} kW" for number in range(1, 25)],
        ["home_1_import_kw", "home_2_import_kw"],
        ["Day_kw", "Smith_kw", "Low_kw"],
        ["day_worker_kw", "night_worker_kw"],
        ["house_with_pv_kw", "house_2_kw"],
        ["solar_home_kw", "gas_heated_kw", "ev_home_kw"],
    ],
)
def test_homes_stay_apart_whatever_they_are_called(tmp_path, names):
    path = write_day(tmp_path / "day.csv", ",".join(names), [",".join("1" * len(names))] * 24)
    assert [home.name for home in read_loads(path, NO_HINTS)] == names


@pytest.mark.parametrize(
    "kwh",
    [
        [0.2 + hour / 20 for hour in range(24)],
        [0.2] * 7 + [0.5] * 10 + [1] * 7,
        [0] * 8 + [2] * 10 + [0] * 6,
    ],
    ids=["a ramp", "stairs", "a shop"],
)
def test_a_day_drawn_by_hand_is_no_counter_and_no_pv(tmp_path, kwh):
    path = write_day(tmp_path / "day.csv", "a_kwh,b_kwh", [f"{each},0.4" for each in kwh])
    drawn, steady = read_loads(path, NO_HINTS)
    assert (drawn.power_w[::60], steady.power_w[::60]) == (watts(kwh), watts([0.4] * 24))


def test_an_inverters_standby_draw_counts_as_no_output(tmp_path):
    path = write_day(tmp_path / "pv.csv", "roof_w", [-5] * 8 + [900] * 8 + [-5] * 8)
    (pv,) = read_pv(path, NO_HINTS)
    assert (pv.per_kwp, pv.power_w[::60]) == (False, (0,) * 8 + (900,) * 8 + (0,) * 8)


def test_the_limit_on_homes_is_exact(tmp_path):
    def file_of(homes):
        path = tmp_path / "street.csv"
        rows = "".join(f"{hour}:00{',1' * homes}\n" for hour in (0, 1))
        path.write_text("time" + ",kW" * homes + "\n" + rows)
        return path

    # The day is cut short, so that passing the limit shows without laying out 2,000 days.
    with pytest.raises(InputError, match="no readings from 02:00"):
        read_loads(file_of(2000), NO_HINTS)
    with pytest.raises(InputError, match="has 2,001 homes; the limit is 2,000"):
        read_loads(file_of(2001), NO_HINTS)


@pytest.mark.parametrize(
    ("read", "header", "values", "refusal"),
    [
        (read_loads, "a_kw", [1, -1] * 12, ", line 3: .*a load cannot be negative"),
        (read_loads, "a_kw", [50, 400] * 12, ", line 3: .*limit is 100 kW; is it really in kW"),
        (read_loads, "a_w", [0.2, 3] * 12, ", line 3: .*too little .* is it really in W"),
        (read_loads, "a_kw", [1] * 12, ", line 13: .*no readings from 12:00 to 24:00"),
        (read_loads, "a_kw,b_kw", ["1,"] * 24, ", line 1: 'b_kw' has no readings"),
        (read_loads, "Export kWh", [1] * 24, ": 'Export kWh' .* not a load"),
        (read_loads, "kW/kWp", [0, 1] * 12, ": .*pass this file as --pv"),
        (read_pv, "a_kw", [0, -2] * 12, ", line 3: .*must be written as positive"),
        (read_pv, "kW/kWp", [0, 4] * 12, r", line 3: .*the limit is 1\.5 kW"),
        (read_loads, "a_kw", [0] * 8 + [1, 2, 3, 4, 4, 3, 2, 1] + [0] * 8, ": .*zero all night"),
        (read_pv, "a_kw", [0.08] * 18 + [11] * 2 + [0.08] * 4, ": .*has output all night"),
        (read_pv, "a_kw", [0.3] * 24, ": .*has output all night"),
    ],
)
def test_implausible_readings_are_refused(tmp_path, read, header, values, refusal):
    with pytest.raises(InputError, match=rf"day\.csv{refusal}"):
        read(write_day(tmp_path / "day.csv", header, values), NO_HINTS)
