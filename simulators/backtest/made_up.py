"""Weeks of load, sun and prices for a backtest that is given no files."""

from datetime import datetime
from math import exp
from random import Random

import numpy as np

from edge_agent.planning.sun import clear_sky_share
from gridpact.timeseries.prices import Price
from gridpact.units import DAY_S, HOUR_S
from simulators.backtest.period import STEP_S, Period
from simulators.inputs.generated import generate_load_w
from simulators.physics import DatedCurve

_USUAL_PER_KWH = 0.07
# Each local hour's price over the day's mean.
_PRICE_SHAPE = (
    *(0.6, 0.5, 0.45, 0.45, 0.5, 0.7, 1.1, 1.5, 1.6, 1.3, 1.1, 0.95),
    *(0.85, 0.8, 0.8, 0.95, 1.2, 1.55, 1.7, 1.55, 1.25, 1.05, 0.9, 0.7),
)


def made_up_load(rng: Random, period: Period) -> DatedCurve:
    size, steps = rng.uniform(0.7, 1.6), []
    for day in period.all_days:
        means_w = size * np.reshape(generate_load_w(rng), (-1, STEP_S // 60)).mean(axis=1)
        count = (period.midnight(day + 1) - period.midnight(day)) // STEP_S
        steps += np.resize(means_w, count).tolist()
    return DatedCurve(period.begins, STEP_S, steps)


def made_up_sun(rng: Random, period: Period, latitude: float, longitude: float) -> DatedCurve:
    """In W per kWp. The weather drifts, and lasts for about a day."""
    cloud, steps = 0.0, []
    for hour in range(period.begins, period.finishes, HOUR_S):
        cloud = 0.96 * cloud + rng.gauss(0, 0.4)
        clear = clear_sky_share(hour, hour + HOUR_S, latitude, longitude)
        steps.append(1000 * clear * (0.15 + 0.75 / (1 + exp(cloud))))
    return DatedCurve(period.begins, HOUR_S, steps)


def made_up_prices(rng: Random, period: Period) -> list[Price]:
    """Two peaks a day. Wind comes and goes, and a lot of it takes the price below zero."""
    wind, prices = 0.0, []
    for hour in range(period.begins - DAY_S, period.finishes + 2 * DAY_S, HOUR_S):
        wind = 0.97 * wind + rng.gauss(0, 0.1)
        shape = _PRICE_SHAPE[datetime.fromtimestamp(hour, period.zone).hour]
        prices.append(Price(hour, HOUR_S, round(_USUAL_PER_KWH * (shape - wind), 5)))
    return prices
