"""Turns times on a local clock into UTC, across the hours that it skips and repeats."""

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gridpact.errors import InputError
from gridpact.timeseries.times import Times
from gridpact.timeseries.values import Flags, Floats, Ints
from gridpact.units import DAY_S, HOUR_S


class _Moment(NamedTuple):
    utc_s: int | None  # None for a row that only pads the skipped hour
    is_unsure: bool = False


def offsets_s(instants: Ints, zone: ZoneInfo) -> Ints:
    """How far the zone is ahead of UTC at each instant."""

    def offset_s(at: int) -> int:
        return _offset_s(datetime.fromtimestamp(at, zone))

    offsets, changing = _by_day(instants, offset_s)
    offsets[changing] = [offset_s(at) for at in instants[changing].tolist()]
    return offsets


def in_utc(times: Times, rows: Ints, values: Floats, zone: ZoneInfo) -> tuple[Ints, Flags, Flags]:
    """Each row's instant, whether to keep it, and whether it could be of either pass of an hour."""
    clock_s, written_s = times.clock_s[rows], times.offset_s[rows]
    day_s = clock_s if times.day_s is None else times.day_s[rows]
    offsets, changing = _by_day(day_s, lambda at: _offset_s(_local(at, zone)))
    is_local = np.isnan(written_s)
    instants = clock_s - np.where(is_local, offsets, written_s).astype(np.int64)
    kept, unsure = np.ones(len(rows), bool), np.zeros(len(rows), bool)
    changing &= is_local
    for day in np.unique(day_s[changing] // DAY_S).tolist():
        at = np.flatnonzero(changing & (day_s // DAY_S == day))
        counted = _counted(day * DAY_S, clock_s[at], zone) if times.day_s is not None else None
        moments = counted or _by_best_clock(times, rows[at], values[at], zone)
        instants[at] = [moment.utc_s or 0 for moment in moments]
        kept[at] = [moment.utc_s is not None for moment in moments]
        unsure[at] = [moment.is_unsure for moment in moments]
    return instants, kept, unsure


def _by_day(seconds: Ints, offset_s: Callable[[int], int]) -> tuple[Ints, Flags]:
    """The offset as each one's day begins, and whether it changes on that day."""
    days, day_of = np.unique(seconds // DAY_S, return_inverse=True)
    before, after = (
        np.array([offset_s(day * DAY_S + edge_s) for day in days.tolist()], np.int64)
        for edge_s in (-1, DAY_S)
    )
    return before[day_of], (before != after)[day_of]


def _counted(midnight_s: int, clock_s: Ints, zone: ZoneInfo) -> list[_Moment] | None:
    """A day with just as many numbered steps as fit in it runs straight through the change."""
    start_s, end_s = (int(_local(midnight_s + by, zone).timestamp()) for by in (0, DAY_S))
    clocks, rank = np.unique(clock_s, return_inverse=True)
    step_s = int(np.diff(clocks).min(initial=DAY_S))
    if len(clocks) * step_s != end_s - start_s:
        return None
    return [_Moment(start_s + step_s * number) for number in rank.tolist()]


def _by_best_clock(times: Times, rows: Ints, values: Floats, zone: ZoneInfo) -> list[_Moment]:
    """A step that ends at the change may be named by the old clock or by the new."""
    by_clock = partial(_by_clock, times, rows, values, zone)
    if not times.mark_ends:
        return by_clock(0)
    try:
        new = by_clock(0)
    except InputError:
        return by_clock(1)
    try:
        old = by_clock(1)
    except InputError:
        return new
    return max(new, old, key=lambda moments: len({moment.utc_s for moment in moments} - {None}))


def _by_clock(
    times: Times, rows: Ints, values: Floats, zone: ZoneInfo, lag_s: int
) -> list[_Moment]:
    clocks_s = times.clock_s[rows].tolist()
    passes: dict[int, list[bytes]] = defaultdict(list)
    for clock_s, readings in zip(clocks_s, values, strict=True):
        passes[clock_s].append(readings.tobytes())
    seen, moments = set(), []
    for row, clock_s, readings in zip(rows.tolist(), clocks_s, values, strict=True):
        local = _local(clock_s - lag_s, zone)
        offset_s, later_s = _offset_s(local), _offset_s(local.replace(fold=1))
        if offset_s < later_s:
            if np.nan_to_num(readings).any():  # Some exports pad it with blanks or zeros.
                winter = f"Etc/GMT{-offset_s // HOUR_S:+d}"
                cause = (
                    f"clocks in {zone} skip {_local(clock_s, zone):%Y-%m-%d %H:%M}. If the file is"
                    " on that clock, remove the hour. If not, pass the --timezone that it is"
                    f" written in, such as UTC, or {winter} for winter time all year"
                )
                raise times.table.refusal_at(row, cause)
            moments.append(_Moment(None))
            continue
        versions = passes[clock_s]
        is_repeated = offset_s > later_s
        if is_repeated and clock_s in seen:
            is_copy = readings.tobytes() == versions[0] and len(set(versions)) > 1
            offset_s = offset_s if is_copy else later_s
        seen.add(clock_s)
        moments.append(_Moment(clock_s - offset_s, is_repeated and len(versions) == 1))
    return moments


def _local(clock_s: int, zone: ZoneInfo) -> datetime:
    return datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=clock_s)


def _offset_s(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())
