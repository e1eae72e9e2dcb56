import csv
import json
import shutil
from pathlib import Path

import pytest

from simulators.demo.day import run_day
from simulators.demo.setup import home_specs
from simulators.demo.summary import Summary
from simulators.inputs.day import DayInputs
from tests.system.programs import run


@pytest.fixture(scope="module")
def measured(reference, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    loads = shutil.copy(reference / "data/ieee-eulv-loads.csv", folder / "<b>loads.csv")
    pv = reference / "data/pv-day.csv"
    result = run("gridpact-sim", "demo", "--loads", loads, "--pv", pv, "--json", "--out", folder)
    assert result.returncode == 0, result.stderr
    assert "warning" not in result.stderr
    return json.loads(result.stdout)


def test_every_market_clears_with_real_volume(measured, reference):
    with (reference / "data/ieee-eulv-loads.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    demand_kwh = sum(float(cell) for row in rows for cell in row[1:26]) * 24 / len(rows)
    assert (measured["homes"], measured["intervals"]) == (25, 24)
    assert 1 <= measured["rounds_max"] <= 6
    assert measured["unstable_markets"] == measured["shortfall_kwh"] == 0
    assert min(measured["forward_kwh"], measured["real_time_kwh"]) > demand_kwh / 3
    assert measured["imbalance_kwh"] < 1.1 * measured["forecast_error_kwh"]


def test_the_tanks_are_filled_in_daylight(measured):
    tanks, hours = measured["tank_kwh"], measured["flexible_kwh"]
    assert (len(tanks), len(hours)) == (15, 24)
    assert 4 <= min(tanks) <= max(tanks) <= 7
    assert sum(hours) == pytest.approx(sum(tanks), abs=0.05)
    assert sum(hours[6:18]) >= 0.8 * sum(hours)


def test_the_report_shows_four_charts_and_loads_nothing(measured, page):
    address = Path(measured["report"]).as_uri()
    page.set_viewport_size({"width": 380, "height": 700})
    page.goto(address)
    titles = page.locator("figure:has(svg path) h2").all_inner_texts()
    assert titles == ["Load", "Generation", "Prices", "The tank of home-11"]
    assert "<b>loads.csv" in page.inner_text("header")
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert page.requested == [address]


async def small_day(folder, seed, **options):
    folder.mkdir()
    specs = home_specs(DayInputs(None, None, ()), seed)[8:12]
    return Summary.of(await run_day(specs, folder, lambda hours: None, **options))


async def test_the_same_seed_gives_the_same_contracts(tmp_path):
    first, again, other = [
        await small_day(tmp_path / str(index), seed, period_s=300)
        for index, seed in enumerate((1, 1, 2))
    ]
    assert first.contracts_sha256 == again.contracts_sha256 != other.contracts_sha256


async def test_a_day_comes_out_much_the_same_at_the_production_period(tmp_path):
    spec = home_specs(DayInputs(None, None, ()), seed=1)[10]
    coarse, fine = [
        Summary.of(await run_day([spec], tmp_path / str(period_s), lambda hours: None, period_s))
        for period_s in (150, 5)
    ]
    assert fine.tank_kwh == pytest.approx(coarse.tank_kwh, abs=0.1)
    assert fine.flexible_kwh == pytest.approx(coarse.flexible_kwh, abs=0.1)
    assert fine.imbalance_kwh == pytest.approx(coarse.imbalance_kwh, rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "fragments"),
    [
        (["--loads", "wrong.csv"], ["wrong.csv, line 3", "lots"]),
        (["--pv", "absent.csv"], ["absent.csv"]),
        (["--out", "wrong.csv"], ["wrong.csv", "takes a folder"]),
        (["--day", "tomorrow"], ["--day", "tomorrow"]),
    ],
)
def test_wrong_input_is_refused(tmp_path, arguments, fragments):
    rows = [f"{hour:02}:00,{'lots' if hour == 1 else 0.4}" for hour in range(24)]
    (tmp_path / "wrong.csv").write_text("\n".join(["time,home_kw", *rows]))
    result = run("gridpact-sim", "demo", "--json", *arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (1, "")
    assert "Traceback" not in result.stderr
    for fragment in fragments:
        assert fragment in result.stderr
