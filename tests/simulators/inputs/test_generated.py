from random import Random
from statistics import fmean, stdev

import pytest

from simulators.inputs.generated import generate_draws, generate_load_w, generate_pv_w_per_kwp


def hourly(minutes):
    return [fmean(minutes[start : start + 60]) for start in range(0, 1440, 60)]


@pytest.mark.parametrize("generate", [generate_load_w, generate_pv_w_per_kwp, generate_draws])
def test_the_seed_decides_the_day(generate):
    assert generate(Random(1)) == generate(Random(1)) != generate(Random(2))


def test_generated_homes_resemble_the_ieee_profiles(reference):
    lines = (reference / "data/ieee-eulv-loads.csv").read_text().splitlines()[1:]
    rows = [[1000 * float(cell) for cell in line.split(",")[1:]] for line in lines]
    real = list(zip(*map(hourly, zip(*rows, strict=True)), strict=True))
    homes = [generate_load_w(Random(seed)) for seed in range(500)]
    made = list(zip(*map(hourly, homes), strict=True))
    assert min(map(min, homes)) > 0
    assert fmean(map(fmean, made)) == pytest.approx(fmean(map(fmean, real)), rel=0.05)
    assert list(map(fmean, made)) == pytest.approx(list(map(fmean, real)), rel=0.2)
    for hours in (slice(0, 6), slice(7, 23)):
        spread_w = fmean(map(stdev, real[hours]))
        assert fmean(map(stdev, made[hours])) == pytest.approx(spread_w, rel=0.25)


def test_pv_follows_the_june_sun():
    for seed in range(20):
        output = generate_pv_w_per_kwp(Random(seed))
        lit = [minute for minute, power_w in enumerate(output) if power_w > 0]
        # At 39.74 degrees north on 1 June the sun's centre is up for 14 h 37 min.
        assert (lit[0], lit[-1], len(lit)) == pytest.approx((281, 1158, 877), abs=2)
        assert max(output) < 1000
        # The day measured at that latitude gave 7.24 kWh per kWp.
        assert sum(output) / 60 == pytest.approx(7240, rel=0.15)


def test_hot_water_is_about_4_kwh_and_mostly_morning_and_evening():
    for seed in range(20):
        draws = generate_draws(Random(seed))
        total_wh = sum(draw.energy_wh for draw in draws)
        midday_wh = sum(draw.energy_wh for draw in draws if 9 < draw.second_of_day / 3600 < 18)
        assert total_wh == pytest.approx(4000, rel=0.1)
        assert 0 < midday_wh < total_wh / 4
        assert all(6 <= draw.second_of_day / 3600 < 23 for draw in draws)
