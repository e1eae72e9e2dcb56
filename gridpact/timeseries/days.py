"""Cuts one local day out of a series, minute by minute."""

from datetime import date, timedelta
from itertools import groupby, pairwise

import numpy as np

from gridpact.errors import InputError
from gridpact.timeseries.series import Readings, Series
from gridpact.timeseries.timeline import LONGEST_STEP_S
from gridpact.timeseries.times import EPOCH
from gridpact.units import DAY_S, HOUR_S

_MINUTES = 1440
LONGEST_GAP_S = 2 * HOUR_S


def first_whole_day(columns: list[Series]) -> date | None:
    """The first day that serves every dated series, or else the one to explain a refusal with."""
    dated = [series for series in columns if series.dated]
    if not dated:
        return None
    # The columns of a wide file share their times, and only those matter here.
    dated = list({id(each.readings.local_starts_s): each for each in dated[::-1]}.values())[::-1]
    days = sorted(set.intersection(*map(_days, dated)) or _days(dated[0]))
    spanned = [day for day in days if all(_spans(series, day) for series in dated)]
    usable = (day for day in spanned + days if not any(_long_gap(each, day) for each in dated))
    return next(usable, (spanned or days)[0])


def minute_means_w(series: Series, day: date | None) -> tuple[tuple[float, ...], int]:
    """Mean power in each minute on the local clock, and how many minutes were interpolated."""
    day = day if day and series.dated else EPOCH
    _check_covers(series, day)
    midnight_s = _midnight_s(day)
    readings = _around(series, day)
    starts_s, durations_s = readings.local_starts_s - midnight_s, readings.durations_s
    ends_s = starts_s + durations_s
    is_unbroken = (starts_s[1:] == ends_s[:-1]).all() and starts_s[0] <= 0 <= ends_s[-1] - DAY_S
    if is_unbroken and not (starts_s % 60).any():  # the quick way
        within = np.searchsorted(starts_s, np.arange(0, DAY_S, 60), side="right") - 1
        return tuple(map(readings.powers_w.tolist().__getitem__, within.tolist())), 0
    means: dict[int, float] = {}
    covered_s: dict[int, int] = {}
    for reading in readings:
        start_s = reading.local_start_s - midnight_s
        end_s = start_s + reading.duration_s
        for minute in range(start_s // 60, -(-end_s // 60)):
            overlap_s = min(end_s, (minute + 1) * 60) - max(start_s, minute * 60)
            covered_s[minute] = covered_s.get(minute, 0) + overlap_s
            mean = means.get(minute, reading.power_w)
            means[minute] = mean + (reading.power_w - mean) * overlap_s / covered_s[minute]
    filled = sum(minute not in means for minute in range(_MINUTES))
    known = sorted(means)
    for before, after in pairwise(known):
        if (after - before - 1) * 60 <= LONGEST_GAP_S:
            slope = (means[after] - means[before]) / (after - before)
            for minute in range(before + 1, after):
                means[minute] = means[before] + slope * (minute - before)
    # A gap at either end of the day has only one neighbour to go by.
    inside = [minute for minute in range(_MINUTES) if minute in means]
    nearest = (min(max(minute, inside[0]), inside[-1]) for minute in range(_MINUTES))
    return tuple(means[minute] for minute in nearest), filled


def _check_covers(series: Series, day: date) -> None:
    gap = _long_gap(series, day)
    if gap is None:
        return
    start_s, end_s, line = gap
    if series.dated and end_s - start_s == DAY_S:
        cause = f"{series.name!r} has no readings on {day}; it has {_ranges(_days(series))}"
        raise InputError.at(series.path, cause)
    cause = f"{series.name!r} has no readings from {_clock(start_s)} to {_clock(end_s)}"
    cause += f" on {day}" if series.dated else ""
    cause += f", and only gaps of up to {LONGEST_GAP_S // HOUR_S} hours are filled"
    if series.dated:
        cause += "; choose another --day, or check --timezone"
    raise InputError.at(series.path, cause, line=line)


def _long_gap(series: Series, day: date) -> tuple[int, int, int] | None:
    """The day's first gap that is too long to fill: start, end, and the line beside it."""
    midnight_s = _midnight_s(day)
    reached_s, line = 0, None
    for reading in _around(series, day):
        start_s = min(reading.local_start_s - midnight_s, DAY_S)
        if start_s - reached_s > LONGEST_GAP_S:
            return reached_s, start_s, line or reading.line
        reached_s, line = max(reached_s, start_s + reading.duration_s), reading.line
    if DAY_S - reached_s > LONGEST_GAP_S:
        return reached_s, DAY_S, line or series.readings[0].line
    return None


def _around(series: Series, day: date) -> Readings:
    """The day's readings, and those near enough to close a gap across midnight."""
    midnight_s = _midnight_s(day)
    from_s = midnight_s - LONGEST_STEP_S - LONGEST_GAP_S
    to_s = midnight_s + DAY_S + LONGEST_GAP_S
    first, last = np.searchsorted(series.readings.local_starts_s, [from_s, to_s])
    return series.readings[first:last]


def _spans(series: Series, day: date) -> bool:
    first, last = series.readings[0], series.readings[-1]
    return first.local_start_s <= _midnight_s(day) <= last.local_start_s + last.duration_s - DAY_S


def _days(series: Series) -> set[date]:
    numbers = np.unique(series.readings.local_starts_s // DAY_S).tolist()
    return {EPOCH + timedelta(days=number) for number in numbers}


def _ranges(days: set[date]) -> str:
    ranges = []
    for _, run in groupby(enumerate(sorted(days)), lambda pair: pair[1].toordinal() - pair[0]):
        first, *rest = (day for _, day in run)
        ranges.append(f"{first} to {rest[-1]}" if rest else str(first))
    return ", ".join(ranges if len(ranges) <= 6 else [*ranges[:5], "...", ranges[-1]])


def _midnight_s(day: date) -> int:
    return (day - EPOCH).days * DAY_S


def _clock(since_midnight_s: int) -> str:
    return f"{since_midnight_s // HOUR_S:02}:{since_midnight_s % HOUR_S // 60:02}"
