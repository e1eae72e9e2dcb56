"""Puts timed rows in order, and finds how long each one lasts."""

from dataclasses import dataclass
from math import isnan
from zoneinfo import ZoneInfo

import numpy as np

from gridpact.timeseries.local_clock import in_utc
from gridpact.timeseries.table import Table
from gridpact.timeseries.times import TimedRow, Times
from gridpact.timeseries.values import Flags, Floats, Ints
from gridpact.units import DAY_S, HOUR_S

LONGEST_STEP_S = 6 * HOUR_S
# This many equal spacings in a row are a new step length. Fewer are gaps.
_STEADY_RUN = 6

Values = tuple[float | None, ...]
Entry = tuple[TimedRow, Values]


@dataclass(frozen=True)
class Timeline:
    """Rows of a table, oldest first, with no repeats."""

    rows: Ints
    instants: Ints  # in UTC, if the zone or the offset is known
    values: Floats  # a row for each instant
    unsure: Flags  # alone in the hour that clocks repeat, and so of either pass

    def only(self, chosen: Ints | Flags) -> "Timeline":
        if chosen.dtype == bool and chosen.all():
            return self
        return Timeline(*(each[chosen] for each in vars(self).values()))


@dataclass(frozen=True, slots=True)
class Step:
    line: int
    start_s: int
    duration_s: int
    values: Values


def lay_out(table: Table, times: Times, entries: list[Entry], zone: ZoneInfo | None) -> list[Step]:
    """The entries' steps, oldest first, with no repeats."""
    row_of = {line: row for row, line in enumerate(table.lines)}
    rows = np.array([row_of[timed.row.line] for timed, _ in entries])
    values = np.array([values for _, values in entries], float)
    timeline = in_order(times, rows, values, zone)
    timeline, starts, durations_s = as_steps(times, timeline)
    columns = (each.tolist() for each in (timeline.rows, starts, durations_s, timeline.values))
    return [
        Step(table.lines[row], start_s, for_s, tuple(None if isnan(v) else v for v in read))
        for row, start_s, for_s, read in zip(*columns, strict=True)
    ]


def in_order(times: Times, rows: Ints, values: Floats, zone: ZoneInfo | None) -> Timeline:
    if times.clock_s[rows[0]] > times.clock_s[rows[-1]]:
        rows, values = rows[::-1], values[::-1]
    if zone and times.dated:
        instants, kept, unsure = in_utc(times, rows, values, zone)
        return _without_repeats(times, Timeline(rows, instants, values, unsure).only(kept), "")
    is_local = np.isnan(times.offset_s[rows])
    if (odd := rows[is_local != is_local[0]]).size:
        cause = "some times have a UTC offset and some have none; pass --timezone ZONE"
        raise times.table.refusal_at(odd[0], cause)
    instants = times.clock_s[rows] - np.nan_to_num(times.offset_s[rows]).astype(np.int64)
    advice = "; if the clocks went back then, pass --timezone ZONE" * int(times.dated & is_local[0])
    timeline = Timeline(rows, instants, values, np.zeros(len(rows), bool))
    timeline = _without_repeats(times, timeline, advice)
    _check_one_clock(times, timeline.rows)
    return timeline


def as_steps(times: Times, timeline: Timeline) -> tuple[Timeline, Ints, Ints]:
    """The rows that are steps, with their starts and their durations."""
    timeline = _without_stray_blanks(timeline)
    instants = timeline.instants
    # A step that is named by its end reaches back to the time before it.
    direction = -1 if times.mark_ends else 1
    durations_s = _durations_s(spacings_s(times, timeline)[::direction])[::direction]
    check_step(times, timeline.rows[durations_s.argmax()], durations_s.max())
    return timeline, instants - durations_s if times.mark_ends else instants, durations_s


def spacings_s(times: Times, timeline: Timeline) -> Ints:
    if len(timeline.rows) < 2:
        row = timeline.rows[0] if timeline.rows.size else 0
        raise times.table.refusal_at(row, "needs two different times to show its step")
    return np.diff(timeline.instants)


def check_step(times: Times, row: int, duration_s: int) -> None:
    if duration_s > LONGEST_STEP_S:
        cause = f"readings are {duration_s / HOUR_S:g} hours apart; the limit is 6 hours"
        raise times.table.refusal_at(row, cause)


def usual(spacings: Ints) -> int:
    """The median, or the lower of the two in the middle."""
    middle = (len(spacings) - 1) // 2
    return int(np.partition(spacings, middle)[middle])


def _without_repeats(times: Times, timeline: Timeline, advice: str) -> Timeline:
    if (np.diff(timeline.instants) > 0).all():
        return timeline
    timeline = timeline.only(timeline.instants.argsort(kind="stable"))
    is_repeat = np.append(False, np.diff(timeline.instants) == 0)
    repeats = np.flatnonzero(is_repeat)
    later, earlier = timeline.values[repeats], timeline.values[repeats - 1]
    differs = ((later != earlier) & ~(np.isnan(later) & np.isnan(earlier))).any(axis=1)
    if differs.any():
        at = repeats[differs][0]
        line = times.table.lines[timeline.rows[at - 1]]
        cause = f"repeats the time of line {line} with different readings{advice}"
        raise times.table.refusal_at(timeline.rows[at], cause)
    return timeline.only(~is_repeat)


def _without_stray_blanks(timeline: Timeline) -> Timeline:
    """Meters log empty rows between steps, which must not cut a step short."""
    is_read = ~np.isnan(timeline.values).all(axis=1)
    if is_read.sum() < 2:
        return timeline
    since_s = timeline.instants - timeline.instants[is_read.argmax()]
    return timeline.only(is_read | (since_s % usual(np.diff(since_s)) == 0))


def _check_one_clock(times: Times, rows: Ints) -> None:
    changes = rows[1:][np.diff(np.nan_to_num(times.offset_s[rows])) != 0]
    if (soon := changes[1:][np.diff(times.clock_s[changes]) < DAY_S]).size:
        cause = "the UTC offset changes twice in a day; pass --timezone ZONE for local time"
        raise times.table.refusal_at(soon[0], cause)


def _durations_s(spacings: Ints) -> Ints:
    firsts = np.flatnonzero(np.diff(spacings, prepend=-1))
    steady = firsts[np.diff(firsts, append=len(spacings)) >= _STEADY_RUN]
    if steady.size:
        latest = np.searchsorted(steady, np.arange(len(spacings)), side="right") - 1
        steps_s = spacings[steady[latest.clip(min=0)]]
    else:
        steps_s = np.full_like(spacings, usual(spacings))
    # A logger's jitter is not a gap.
    return np.append(np.where(spacings < 1.5 * steps_s, spacings, steps_s), steps_s[-1])
