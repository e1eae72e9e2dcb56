"""When households use hot water and bring their cars home."""

from collections.abc import Iterator, Sequence
from datetime import time
from pathlib import Path
from random import Random

from gridpact.errors import InputError
from gridpact.timeseries.numbers import decimal_marks, parse_number
from gridpact.timeseries.table import read_table
from gridpact.units import DAY_S, HOUR_S
from simulators.backtest.period import Period
from simulators.physics import DatedDraw, Visit

# From 10 °C at the main to 45 °C at the tap.
WH_PER_LITRE = 35 * 1.163
TANK_READY_BY, CAR_READY_BY = time(6), time(7)

_SHOWER_L, _BATH_L, _TAP_L = 40, 120, 10
_SHOWERS, _BATHS, _TAPS = 0.5, 0.1, 0.4  # shares of all hot water
_WEEKEND_LIE_IN_H = 1.5
_DRIVES = 0.85  # the share of days on which a car comes home to charge
_MOST_ROW_L = 2000

WaterLog = Sequence[tuple[float, float]]
"""Seconds from the first midnight, and litres at 45 °C."""


def generate_draws(rng: Random, daily_litres: float, period: Period) -> Iterator[DatedDraw]:
    """Showers around the household's own hours, a bath now and then, and taps all day."""
    morning_h, evening_h = rng.uniform(6.7, 8), rng.uniform(19, 21.5)
    for day in period.all_days:
        is_weekend = (period.first_day.weekday() + day) % 7 >= 5
        risen_h = morning_h + _WEEKEND_LIE_IN_H * is_weekend
        uses: list[tuple[float, float]] = []
        for _ in range(_count(rng, daily_litres * _SHOWERS / _SHOWER_L)):
            hour = rng.gauss(risen_h, 0.5) if rng.random() < 0.65 else rng.gauss(evening_h, 1)
            uses.append((hour, _SHOWER_L))
        for _ in range(_count(rng, daily_litres * _BATHS / _BATH_L)):
            uses.append((rng.gauss(evening_h, 1), _BATH_L))
        for _ in range(_count(rng, daily_litres * _TAPS / _TAP_L)):
            uses.append((rng.uniform(risen_h - 0.5, 23), _TAP_L))
        for hour, litres in uses:
            yield _draw(period, day, hour * HOUR_S, litres * rng.uniform(0.7, 1.3))


def replay_draws(log: WaterLog, first_day: int, period: Period) -> Iterator[DatedDraw]:
    """The log repeats as often as it has to."""
    days = logged_days(log)
    for second, litres in log:
        logged_day, second_of_day = divmod(second, DAY_S)
        for day in period.all_days[(int(logged_day) - first_day) % days :: days]:
            if litres:
                yield _draw(period, day, second_of_day, litres)


def logged_days(log: WaterLog) -> int:
    return int(max(second for second, _ in log) // DAY_S) + 1


def read_water_logs(path: Path) -> list[WaterLog]:
    """The columns are a day's number, a minute of the day, and litres for each house."""
    table = read_table(path)
    names = table.header.cells
    if len(names) < 3 or "day" not in names[0].lower() or "minute" not in names[1].lower():
        raise InputError.at(path, "needs the columns day and minute, then litres for each house")
    marks = decimal_marks((cell for row in table.rows for cell in row.cells), table.delimiter)
    logs: list[list[tuple[float, float]]] = [[] for _ in names[2:]]
    for row in table.rows:
        try:
            day, minute, *litres = (parse_number(cell or "0", marks) for cell in row.cells)
        except ValueError as error:
            raise table.refusal(row, f"a cell {error}") from error
        if day < 0 or not 0 <= minute * 60 < DAY_S:
            raise table.refusal(row, "days count from 0, and minutes from 0 to 1439")
        if not all(0 <= each <= _MOST_ROW_L for each in litres):
            raise table.refusal(row, f"litres must lie between 0 and {_MOST_ROW_L}")
        for log, each in zip(logs, litres, strict=False):
            log.append((day * DAY_S + minute * 60, each))
    return list(logs)


def generate_visits(rng: Random, most_wh: float, period: Period) -> Iterator[Visit]:
    """The gateway is told `most_wh`, and cannot see how much of it a trip has used."""
    home_h = rng.uniform(16.5, 19.5)
    for day in period.all_days:
        arrives = _after_midnight(period, day, min(rng.gauss(home_h, 1), 23.5) * HOUR_S)
        leaves = period.moment(day + 1, CAR_READY_BY) + rng.uniform(0.1, 1.5) * HOUR_S
        if rng.random() < _DRIVES:
            yield Visit(arrives, leaves, most_wh * rng.uniform(0.7, 1))


def _draw(period: Period, day: int, second_of_day: float, litres: float) -> DatedDraw:
    return DatedDraw(_after_midnight(period, day, second_of_day), litres * WH_PER_LITRE)


def _after_midnight(period: Period, day: int, second_of_day: float) -> float:
    """By the local clock, and never on the very edge of a step."""
    hour, second = divmod(int(min(max(second_of_day, 0), DAY_S - 1)), HOUR_S)
    return period.moment(day, time(hour)) + second + 0.5


def _count(rng: Random, mean: float) -> int:
    """A habit is steadier than chance: each of twice as many occasions is taken or not."""
    occasions = int(2 * mean) + 1
    return sum(rng.random() < mean / occasions for _ in range(occasions))
