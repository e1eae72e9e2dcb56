from datetime import date
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridpact.errors import InputError
from gridpact.timeseries import ReadingHints, read_series
from gridpact.timeseries.days import first_whole_day, minute_means_w

HELSINKI = ZoneInfo("Europe/Helsinki")
JUNE_13_S = 1_718_236_800
CLEAN = "time,home_kw\n2024-06-13 00:00,0.5\n2024-06-13 01:00,1.25\n2024-06-13 02:00,2\n"
CLEAN_READINGS = [
    (JUNE_13_S, 3600, 500),
    (JUNE_13_S + 3600, 3600, 1250),
    (JUNE_13_S + 7200, 3600, 2000),
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "data.csv"

    def read(text, **hints):
        path.write_text(text, encoding="utf-8")
        return read_series(path, ReadingHints(**hints))

    return read


def timed(series):
    return [reading[:3] for reading in series.readings]


def table(header, row, hours=range(3)):
    """`row` may use the hour, the next hour, and the clean file's kW at that hour."""
    rows = (row.format(h=h, next=h + 1, kw=(0.5, 1.25, 2)[h % 3]) for h in hours)
    return "\n".join([header, *rows]) + "\n"


SAVED = {
    "clean": CLEAN,
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "quoted and padded": table('"time", "home_kw" ', '"2024-06-13 {h}:00", " {kw}"'),
    "title and total": f"Meter report,\nPrinted,2024-07-01\n\n{CLEAN},\nTotal,3.75\n",
    "empty rows and columns": CLEAN.replace("\n", ",,\n,,,\n"),
    "no last newline": CLEAN.strip(),
    "newest first": table("time,home_kw", "2024-06-13 {h}:00,{kw}", (2, 1, 0)),
    "joined exports": CLEAN + CLEAN,
    "row of units": table("time,home\n,kW", "2024-06-13 {h}:00,{kw}"),
    "row of dashes": CLEAN.replace("kw\n", "kw\n-,-\n"),
    "unit in cells": table("time,home", "2024-06-13 {h}:00,{kw} kW"),
    "unit in words": CLEAN.replace("home_kw", "Consumption (K Wh)"),
    "unit after a slash": CLEAN.replace("home_kw", "Energy / kWh"),
    "name that ends in per": CLEAN.replace("home_kw", "upper_kwh"),
    "tariffs": table("time,kWh,Rate ($/kWh),pence_per_kwh", "2024-06-13 {h}:00,{kw},0.3,28"),
    "size in the name": CLEAN.replace("home_kw", "Output (kW) of 400 W panels"),
    "thousands": 'time,W\n2024-06-13 0:00,500\n2024-06-13 1:00,"1,250"\n2024-06-13 2:00,2 000\n',
    "row numbers": table(",time,home_kw", "{h},2024-06-13 {h}:00,{kw}"),
    "costs": table("time,kWh,Cost,Rate (p/kWh),gCO2/kWh", "2024-06-13 {h}:00,{kw},9,28.5,30"),
    "irradiance": table("time,kW,GHI (W/m²)", "2024-06-13 {h}:00,{kw},800"),
    "notes": table("time,kW,note", '2024-06-13 {h}:00,{kw},"two\nlines"'),
    "date beside time": table("Datum;Uhrzeit;kWh", "13.06.2024;{h}:00;{kw}"),
    "date, dash, time": table("time;kWh", "13.06.2024 - {h}:00;{kw}"),
    "span of clocks": table("date,time,kWh", "2024-06-13,0{h}:00 - 0{next}:00,{kw}"),
    "span of dates": table("time,kWh", "13.06.2024 {h}:00 - 13.06.2024 {next}:00,{kw}"),
    "ends": table("period end,kWh", "2024-06-13 {next}:00,{kw}"),
    "day first": CLEAN.replace("2024-06-13", "13/06/2024"),
    "month first": CLEAN.replace("2024-06-13", "6/13/24").replace("00:00", "12:00 AM"),
    "month's name": CLEAN.replace("2024-06-13", "13-Jun-2024"),
    "offset": table("time,kW", "2024-06-13T0{h}:00:00+03:00,{kw}"),
    "unix time": "timestamp,kW\n1718236800,0.5\n1718240400,1.25\n1718244000,2\n",
    "spreadsheet serial": "time,kW\n45456,0.5\n45456.0416667,1.25\n45456.0833333,2\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, form):
    (series,) = read(SAVED[form])
    assert timed(series) == CLEAN_READINGS


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        ("\n", ": is empty"),
        ("time,home_kw\n", ", line 1: has a header but no readings"),
        (CLEAN.partition("\n")[2], ", line 1: needs a header"),
        (CLEAN.replace("_kw", ""), ", line 1: 'home' names no unit.*--unit"),
        (CLEAN.replace("home_kw", "price"), ", line 1: has no column of power or energy"),
        (CLEAN.replace("kw\n", "kw\n,W\n"), ", line 2: gives 'home_kw' in W, but its name says kW"),
        (CLEAN.replace("1.25", "#DIV/0!"), ", line 3: '#DIV/0!' in 'home_kw' is not a number"),
        (CLEAN.replace("1.25", "1e999"), ", line 3: .* is too large a number"),
        (CLEAN.replace("1.25", "125 W"), ", line 3: .* is not in kW"),
        (CLEAN.replace("1.25", "1,25"), ", line 3: has 3 cells, but the header has 2"),
        (CLEAN.replace("1.25", '"1.25'), ", line 3: has a quote that is never closed"),
        (CLEAN.replace("01:00", "25:00"), ", line 3: '2024-06-13 25:00' is not a time"),
        (CLEAN.replace("13 01", "31 01"), ", line 3: has a date that is not in the calendar"),
        (CLEAN.replace("02:00", "01:00"), ", line 4: repeats the time of line 3"),
        (CLEAN.replace("01:00", "01:00Z"), ", line 3: some times have a UTC offset"),
        (CLEAN.replace("2024-06-13", "01/06/2024"), ", line 2: the date could be .*--date-order"),
        ("date,kWh\n2024-06-13,8\n2024-06-14,9\n", ", line 2: readings are 24 hours apart"),
        (table("time" + ",kW" * 2048, "{h}:00" + ",1" * 2048), ", line 1: has 2,049 columns"),
    ],
    ids=lambda value: value[:40],
)
def test_a_wrong_file_is_refused_with_file_line_and_cause(read, text, refusal):
    with pytest.raises(InputError, match=rf"data\.csv{refusal}"):
        read(text)


@pytest.mark.parametrize(("unit", "power_w"), [("kw", 2000), ("W", 2), ("kwh", 8000), ("wh", 8)])
def test_the_unit_hint_serves_only_columns_that_name_none(read, unit, power_w):
    bare, named = read("time,a,b_kw\n00:00,2,3\n00:15,2,3\n", unit=unit)
    assert timed(bare) == [(0, 900, power_w), (900, 900, power_w)]
    assert named.readings[0].power_w == 3000


@pytest.mark.parametrize(("order", "day"), [("dmy", date(2024, 6, 1)), ("mdy", date(2024, 1, 6))])
def test_the_date_order_hint_settles_an_ambiguous_date(read, order, day):
    columns = read(CLEAN.replace("2024-06-13", "01/06/2024"), date_order=order)
    assert first_whole_day(columns) == day


@pytest.mark.parametrize(
    ("hint", "flag"), [({"unit": "hp"}, "--unit"), ({"date_order": "ymd"}, "--date-order")]
)
def test_a_wrong_hint_is_refused(hint, flag):
    with pytest.raises(InputError, match=f"{flag} must be"):
        ReadingHints(**hint)


def test_a_zone_moves_utc_to_the_local_clock(read):
    (series,) = read(table("time,kW", "2024-06-12T2{next}:00Z,{kw}"), timezone=HELSINKI)
    assert timed(series) == CLEAN_READINGS


def test_rows_of_different_homes_are_told_apart(read):
    a, b = read("id,time,kW\nA,00:00,1\nB,00:00,3\nA,01:00,2\nB,01:00,4\n")
    assert (a.name, timed(a)) == ("A", [(0, 3600, 1000), (3600, 3600, 2000)])
    assert (b.name, timed(b)) == ("B", [(0, 3600, 3000), (3600, 3600, 4000)])


def test_a_total_is_a_home_only_when_it_sums_no_others(read):
    summed = read(table("time,a_kw,b_kw,Total (kW)", "{h}:00,1,2,3"))
    assert [series.name for series in summed] == ["a_kw", "b_kw"]
    assert [series.name for series in read(table("time,total_kw", "{h}:00,1"))] == ["total_kw"]


def test_the_hour_that_clocks_repeat_needs_a_zone_and_is_averaged(read):
    text = table("time,kWh", "2024-10-27 {h}:00,1", range(24))
    text = text.replace(" 3:00,1\n", " 3:00,1\n2024-10-27 3:00,2\n")
    with pytest.raises(InputError, match=r"line 6: repeats the time of line 5.*--timezone"):
        read(text)
    (series,) = read(text, timezone=HELSINKI)
    means_w, filled = minute_means_w(series, date(2024, 10, 27))
    assert (means_w[::60], filled) == ((1000,) * 3 + (1500,) + (1000,) * 20, 0)


def test_the_hour_that_clocks_skip_is_filled_and_cannot_hold_a_reading(read):
    text = table("time,kWh", "2024-03-31 {h}:00,1", range(24))
    with pytest.raises(InputError, match="line 5: clocks in Europe/Helsinki skip 2024-03-31 03:00"):
        read(text, timezone=HELSINKI)
    (series,) = read(text.replace("2024-03-31 3:00,1\n", ""), timezone=HELSINKI)
    assert minute_means_w(series, date(2024, 3, 31)) == ((1000,) * 1440, 60)


def test_gaps_of_up_to_two_hours_are_interpolated(read):
    def day_with_gap(minutes):
        values = [100] * 600 + ["n/a"] * minutes + [221] * (840 - minutes)
        (series,) = read("minute,W\n" + "".join(f"{at},{w}\n" for at, w in enumerate(values)))
        return minute_means_w(series, None)

    means_w, filled = day_with_gap(120)
    assert (means_w[599:721], filled) == (pytest.approx(range(100, 222)), 120)
    with pytest.raises(InputError, match="line 601: 'W' has no readings from 10:00 to 12:01"):
        day_with_gap(121)


@settings(max_examples=20)
@given(st.sampled_from([45, 90, 300, 900, 3600, 21600]), st.randoms(use_true_random=False))
def test_a_day_keeps_its_energy_at_any_step(read, step_s, rng):
    cycle_wh = [rng.randrange(900) for _ in range(4)]
    steps = 86_400 // step_s
    rows = "".join(f"{step * step_s},{cycle_wh[step % 4]}\n" for step in range(steps))
    means_w, _ = minute_means_w(read("seconds,Wh\n" + rows)[0], None)
    assert sum(means_w) / 60 == pytest.approx(sum(cycle_wh) * steps / 4)
