"""Made-up days for homes that have no recordings. The same seed gives the same day."""

import math
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from gridpact.units import HOUR_S
from simulators.physics import MINUTES_PER_DAY, Draw

# The mean demand of many homes in each hour from midnight.
_MEAN_LOAD_W = (
    *(120, 120, 110, 120, 110, 130, 190, 350, 480, 460, 340, 400),
    *(400, 280, 300, 360, 460, 510, 590, 620, 580, 560, 520, 290),
)
_MEAN_STANDBY_W = 72
_FRIDGE_W = 90
_FRIDGE_DUTY = 1 / 3

LATITUDE_DEGREES = 39.74
_LATITUDE = math.radians(LATITUDE_DEGREES)
_DECLINATION_ON_1_JUNE = math.radians(22.0)
_PEAK_W_PER_KWP = 850

_DAILY_DRAW_WH = 4000


class _Appliance(NamedTuple):
    power_w: float
    minutes: int
    share: float  # of the energy that all appliances use


_APPLIANCES = (
    _Appliance(150, 50, 0.35),  # lights and screens
    _Appliance(2000, 3, 0.10),  # kettle
    _Appliance(900, 12, 0.10),  # microwave, iron or vacuum cleaner
    _Appliance(2000, 20, 0.25),  # cooker
    _Appliance(1800, 35, 0.20),  # washer or dishwasher, while it heats
)


class _Use(NamedTuple):
    from_hour: float
    to_hour: float
    draws: int
    share: float  # of the day's hot water


_HOT_WATER_USES = (_Use(6, 8.5, 2, 0.40), _Use(10, 17, 3, 0.15), _Use(18.5, 22.5, 3, 0.45))


def generate_load_w(rng: Random) -> tuple[float, ...]:
    """Each minute of a day: standby load, a fridge that cycles, and runs of appliances."""
    standby_w = _MEAN_STANDBY_W * (0.3 + 0.7 * rng.gammavariate(0.6, 1 / 0.6))
    cycle_minutes = rng.choice((36, 45, 48, 60))
    phase = rng.randrange(cycle_minutes)
    load_w = [
        standby_w + _FRIDGE_W * ((minute + phase) % cycle_minutes < cycle_minutes * _FRIDGE_DUTY)
        for minute in range(MINUTES_PER_DAY)
    ]
    activity = rng.uniform(0.4, 1.6)
    for hour, mean_w in enumerate(_MEAN_LOAD_W):
        appliances_w = activity * (mean_w - _MEAN_STANDBY_W - _FRIDGE_W * _FRIDGE_DUTY)
        for power_w, minutes, share in _APPLIANCES:
            for middle in _random_minutes(rng, appliances_w * share / (power_w * minutes)):
                start = hour * 60 + middle - minutes // 2
                for minute in range(start, start + minutes):
                    load_w[minute % MINUTES_PER_DAY] += power_w
    return tuple(load_w)


def generate_pv_w_per_kwp(rng: Random) -> tuple[float, ...]:
    """Each minute of a mostly clear 1 June at 39.74 degrees north, with solar noon at 12:00."""
    output = [_clear_sky_w_per_kwp(minute + 0.5) for minute in range(MINUTES_PER_DAY)]
    for _ in range(rng.randint(3, 6)):
        start, minutes = rng.randrange(8 * 60, 17 * 60), rng.randint(6, 30)
        depth = rng.uniform(0.25, 0.7)
        for passed in range(minutes):
            output[start + passed] *= 1 - depth * math.sin(math.pi * (passed + 0.5) / minutes)
    return tuple(output)


def generate_draws(rng: Random) -> tuple[Draw, ...]:
    """About 4 kWh of hot water: in the morning, a little by day, and in the evening."""
    daily_wh = _DAILY_DRAW_WH * rng.uniform(0.9, 1.1)
    draws = []
    for use in _HOT_WATER_USES:
        weights = [rng.uniform(1, 3) for _ in range(use.draws)]
        for weight in weights:
            second = round(rng.uniform(use.from_hour, use.to_hour) * HOUR_S)
            draws.append(Draw(second, daily_wh * use.share * weight / sum(weights)))
    return tuple(sorted(draws, key=lambda draw: draw.second_of_day))


def _random_minutes(rng: Random, events_per_minute: float) -> Iterator[int]:
    """The events of a Poisson process in one hour."""
    minute = rng.expovariate(events_per_minute)
    while minute < 60:
        yield int(minute)
        minute += rng.expovariate(events_per_minute)


def _clear_sky_w_per_kwp(minute: float) -> float:
    hour_angle = math.tau * (minute / MINUTES_PER_DAY - 0.5)
    steady = math.sin(_LATITUDE) * math.sin(_DECLINATION_ON_1_JUNE)
    swing = math.cos(_LATITUDE) * math.cos(_DECLINATION_ON_1_JUNE)
    height = max(0.0, steady + swing * math.cos(hour_angle)) / (steady + swing)
    # The exponent stands for the longer path of a low sun through the air.
    return _PEAK_W_PER_KWP * math.pow(height, 1.3)
