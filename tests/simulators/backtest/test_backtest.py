import json
from dataclasses import replace
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from typer.testing import CliRunner

from gridpact.errors import InputError
from gridpact.timeseries.prices import Price
from simulators.backtest.accounts import Outcome
from simulators.backtest.comparison import run_policy
from simulators.backtest.inputs import Request, build_street
from simulators.backtest.period import Period
from simulators.backtest.settings import coordinator_settings
from simulators.backtest.street import Fees, Home, Street
from simulators.cli import program
from simulators.physics import CarSpec, DatedCurve, DatedDraw, HouseSpec, TankSpec, Visit

HOUR = 3600


def test_the_command_ranks_the_policies_and_keeps_the_limit(tmp_path):
    arguments = ["--homes", "3", "--days", "2", "--feeder-kw", "9", "--out", str(tmp_path)]
    ran = CliRunner().invoke(program, ["backtest", *arguments, "--json"], catch_exceptions=False)
    result = json.loads(ran.stdout)
    policies = result["policies"]
    cost = {name: policy["cost"] for name, policy in policies.items()}
    assert cost["clairvoyant"] < cost["gridpact"] < cost["paper_ramp"]
    assert cost["gridpact"] < cost["thermostat"]
    assert policies["price_taker"]["peak_kw"] > 1.1 * 9
    assert policies["gridpact"]["contracted_peak_kw"] <= 9
    assert policies["gridpact"]["peak_kw"] <= 1.1 * 9
    assert policies["clairvoyant"]["intervals_over_limit"] == 0
    assert policies["clairvoyant"]["comfort_misses"] == 0
    assert "Prices: generated from seed 1, not measured." in result["sources"]
    assert f"{cost['gridpact']:.2f}" in (tmp_path / "report.html").read_text()


def test_a_street_in_forints_is_still_heated_and_has_a_cap_to_match(tmp_path):
    street, _ = build_street(Request(homes=1, days=1))
    prices = [price._replace(per_kwh=80) for price in street.prices]
    street = replace(street, prices=prices, currency="HUF")

    market = coordinator_settings(street, tmp_path, forward=False).market
    assert (market.price_floor_per_kwh, market.price_cap_per_kwh) == (-200, 800)
    assert Outcome.of(street, run_policy("clairvoyant", street)).comfort_misses == 0


def test_the_linear_program_matches_a_case_worked_by_hand():
    """A steady 1 kW on a 6 kW feeder leaves 5 kW for a car that needs 8 kWh by 07:00.

    It takes 5 kWh at 0.02 and 3 at 0.05, and 0.01 comes too late. The tank holds 1.163 kWh for
    each 10 K. Heat left at the end is worth more than 0.05, so after a draw of 2.826 kWh it ends
    at its top, 10 K up: 3 kWh come at 0.01, and the rest at 0.05.
    """
    period = Period(date(2024, 1, 10), 1, ZoneInfo("UTC"), warm_up_days=0, outage_days=0)
    start = period.start
    cheap = {2: 0.02, 4: 0.05, 9: 0.01}
    prices = [Price(start + hour * HOUR, HOUR, cheap.get(hour, 0.3)) for hour in range(24)]
    bath = DatedDraw(start + 8.5 * HOUR, 2826)
    tank = TankSpec(volume_l=100, heater_w=3000, start_c=60, loss_w_per_k=0, dated_draws=(bath,))
    car = CarSpec(phases=1, most_a=32, visits=(Visit(start + HOUR / 2, start + 12 * HOUR, 8000),))
    house = HouseSpec(DatedCurve(start, HOUR, [1000]), tanks=(tank,), cars=(car,))
    street = Street(period, [Home("a", house, 0, 8000)], prices, 6, 45, 15, fees=Fees(0, 0, 0))

    outcome = Outcome.of(street, run_policy("clairvoyant", street))

    stored_price = (0.01 + 0.02 + 0.05 + 3 * 0.3) / 6
    heat_early, heat_late = 2.826 + 1.163 - 3, 3
    flexible = 5 * 0.02 + (3 + heat_early) * 0.05 + heat_late * 0.01
    assert outcome.cost == pytest.approx(
        21 * 0.3 + 0.08 + flexible - 1.163 * stored_price, abs=0.001
    )
    assert outcome.hourly_kw[2] == pytest.approx(6)
    assert outcome.comfort_misses == 0


def with_another_future(street, moment):
    """Use changes from 13:00 CET, when the next day's changed prices are published too."""
    homes = []
    for home in street.homes:
        load = home.house.load_w
        kept = int((moment - load.start) // load.step_s)
        values = [*load.values[:kept], *(3 * power_w for power_w in load.values[kept:])]
        draws = (*home.tank.dated_draws, DatedDraw(moment + 60, 6000))
        tanks = (replace(home.tank, dated_draws=draws),)
        house = replace(home.house, load_w=replace(load, values=values), tanks=tanks)
        homes.append(replace(home, house=house))
    prices = [
        price._replace(per_kwh=1) if price.start >= moment + 11 * HOUR else price
        for price in street.prices
    ]
    return replace(street, homes=homes, prices=prices)


@pytest.mark.parametrize(
    "policy", ["thermostat", "price_taker", "paper_ramp", "gridpact", "clairvoyant"]
)
def test_only_the_linear_program_sees_the_future(policy):
    street, _ = build_street(Request(homes=2, days=1, feeder_kw=9))
    street = replace(street, period=replace(street.period, warm_up_days=0, outage_days=0))
    other = with_another_future(street, street.period.start + 13 * HOUR)
    ours, theirs = (run_policy(policy, each).net_wh for each in (street, other))
    assert np.array_equal(ours[:, :156], theirs[:, :156]) == (policy != "clairvoyant")
    assert not np.array_equal(ours[:, 156:], theirs[:, 156:])


def write_hours(path, heading, values):
    rows = (
        f"2024-03-{29 + hour // 24}T{hour % 24:02}:00Z,{value}" for hour, value in enumerate(values)
    )
    path.write_text("\n".join([f"start,{heading}", *rows]))
    return path


def test_recorded_loads_keep_their_moments_across_a_clock_change(tmp_path):
    loads = write_hours(tmp_path / "loads.csv", "home_kwh", [hour % 7 for hour in range(72)])
    street, _ = build_street(Request(loads=loads, start=date(2024, 3, 31), days=1))
    load = street.homes[0].house.load_w
    # The day has 23 hours, and begins at 23:00 UTC, 47 hours into the file.
    assert [load.at(start)[0] for start in street.period.hours] == [
        1000 * (hour % 7) for hour in range(47, 70)
    ]


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("1.6.2024", '"1.6.2024" is not a date such as 2024-06-01'),
        ("0024-06-01", "the year 24 is not between 1971 and 2199"),
    ],
)
def test_a_wrong_start_is_refused(start, cause):
    ran = CliRunner().invoke(program, ["backtest", "--start", start])
    assert str(ran.exception) == f"--start: {cause}"


def test_a_period_that_the_files_do_not_cover_is_refused(tmp_path):
    prices = write_hours(tmp_path / "prices.csv", "price_eur_per_mwh", [50] * 72)
    with pytest.raises(InputError, match=r"prices.csv.*covers 2024-03-30 to 2024-03-31.*--start"):
        build_street(Request(prices=prices, start=date(2024, 3, 30), days=5))
    gap = write_hours(tmp_path / "gap.csv", "price_eur_per_mwh", [50] * 30 + [""] + [50] * 41)
    with pytest.raises(InputError, match="no price for 2024-03-30 07:00"):
        build_street(Request(prices=gap))
