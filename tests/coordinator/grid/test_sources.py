from datetime import datetime

import numpy as np
import pytest

from coordinator.grid.curve import PriceCurve
from coordinator.grid.sources import DayAheadReplay
from gridpact.timeseries.prices import Price, PriceHints, read_prices


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.mark.parametrize(
    ("moment", "hours"),
    [
        ("2024-03-30T12:59+01:00", 0),
        ("2024-03-30T13:00+01:00", 23),
        ("2024-10-26T12:59+02:00", 0),
        ("2024-10-26T13:00+02:00", 25),
    ],
)
def test_a_replay_reveals_tomorrow_at_one_in_the_afternoon(moment, hours):
    midnight = at(f"{moment[:10]}T00:00{moment[-6:]}")
    replay = DayAheadReplay(Price(midnight + 3600 * n, 3600, 0.1) for n in range(96))

    means = replay.published(at(moment)).means(midnight + 3600.0 * np.arange(96), 3600)

    assert np.isfinite(means).sum() == 24 + hours


def test_the_forecast_of_real_prices_beats_the_same_as_yesterday(reference):
    prices = read_prices(reference / "data/prices/prices-fi-2024-hourly.csv", PriceHints()).prices
    starts, _, per_kwh = np.array(prices[: 364 * 24]).reshape(364, 24, 3).transpose(2, 0, 1)
    curve = PriceCurve(prices)

    forecasts = [curve.before(day[0]).forecast(day, 3600) for day in starts[1:]]

    assert abs(forecasts - per_kwh[1:]).mean() < abs(per_kwh[:-1] - per_kwh[1:]).mean()
