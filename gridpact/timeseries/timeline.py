"""Puts timed rows in order, across clock changes, and finds how long each one lasts."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from statistics import median_low
from zoneinfo import ZoneInfo

from gridpact.timeseries.table import Table
from gridpact.timeseries.times import TimedRow, Times
from gridpact.units import DAY_S, HOUR_S

LONGEST_STEP_S = 6 * HOUR_S
# This many equal spacings in a row are a new step length. Fewer are gaps.
_STEADY_RUN = 6

Values = tuple[float | None, ...]
Entry = tuple[TimedRow, Values]


@dataclass(frozen=True, slots=True)
class Step:
    line: int
    start_s: int  # in UTC, if the zone or the offset is known
    local_start_s: int
    duration_s: int
    values: Values


def lay_out(table: Table, times: Times, entries: list[Entry], zone: ZoneInfo | None) -> list[Step]:
    """The entries' steps, oldest first, with no repeats."""
    zone = zone if times.dated else None
    if entries[0][0].clock_s > entries[-1][0].clock_s:
        entries = entries[::-1]
    placed = (
        _in_zone(table, entries, zone, times.mark_ends) if zone else _as_written(table, entries)
    )
    by_instant = _without_repeats(table, placed, times.dated and zone is None)
    instants = _without_stray_blanks(by_instant)
    if len(instants) < 2:
        raise table.refusal(entries[0][0].row, "needs two different times to show its step")
    # A step that is named by its end reaches back to the time before it.
    direction = -1 if times.mark_ends else 1
    durations = _durations_s(instants[::direction])[::direction]
    if zone is None:
        _check_one_clock(table, [by_instant[instant][0] for instant in instants])
    steps = []
    for instant, duration_s in zip(instants, durations, strict=True):
        timed, values = by_instant[instant]
        if duration_s > LONGEST_STEP_S:
            cause = f"readings are {duration_s / HOUR_S:g} hours apart; the limit is 6 hours"
            raise table.refusal(timed.row, cause)
        start_s = instant - duration_s if times.mark_ends else instant
        offset_s = _offset_s(datetime.fromtimestamp(start_s, zone)) if zone else timed.offset_s
        steps.append(Step(timed.row.line, start_s, start_s + (offset_s or 0), duration_s, values))
    return steps


def _as_written(table: Table, entries: list[Entry]) -> list[tuple[int, Entry]]:
    for timed, _ in entries:
        if (timed.offset_s is None) != (entries[0][0].offset_s is None):
            cause = "some times have a UTC offset and some have none; pass --timezone ZONE"
            raise table.refusal(timed.row, cause)
    return [(entry[0].clock_s - (entry[0].offset_s or 0), entry) for entry in entries]


def _in_zone(
    table: Table, entries: list[Entry], zone: ZoneInfo, mark_ends: bool
) -> list[tuple[int, Entry]]:
    passes: dict[int, list[Values]] = defaultdict(list)
    for timed, values in entries:
        passes[timed.clock_s].append(values)
    seen = set()
    placed = []
    for timed, values in entries:
        offset_s = timed.offset_s
        if offset_s is None:
            local = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=timed.clock_s)
            offset_s, later_s = _offset_s(local), _offset_s(local.replace(fold=1))
            if offset_s < later_s and not mark_ends:
                if not any(values):  # Some exports pad the skipped hour with blanks or zeros.
                    continue
                cause = (
                    f"clocks in {zone} skip {local:%Y-%m-%d %H:%M}; "
                    "pass the --timezone that the file is written in, such as UTC"
                )
                raise table.refusal(timed.row, cause)
            if offset_s > later_s and timed.clock_s in seen:
                versions = passes[timed.clock_s]
                if values != versions[0] or len(set(versions)) == 1:
                    offset_s = later_s
            seen.add(timed.clock_s)
        placed.append((timed.clock_s - offset_s, (timed, values)))
    return placed


def _offset_s(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())


def _without_repeats(
    table: Table, placed: list[tuple[int, Entry]], zone_unknown: bool
) -> dict[int, Entry]:
    by_instant: dict[int, Entry] = {}
    for instant, (timed, values) in placed:
        earlier, earlier_values = by_instant.setdefault(instant, (timed, values))
        if values != earlier_values:
            cause = f"repeats the time of line {earlier.row.line} with different readings"
            if zone_unknown and timed.offset_s is None:
                cause += "; if the clocks went back then, pass --timezone ZONE"
            raise table.refusal(timed.row, cause)
    return by_instant


def _without_stray_blanks(by_instant: dict[int, Entry]) -> list[int]:
    """Meters log empty rows between steps, which must not cut a step short."""
    instants = sorted(by_instant)
    read = [at for at in instants if any(value is not None for value in by_instant[at][1])]
    if len(read) < 2:
        return instants
    step_s = median_low(later - earlier for earlier, later in pairwise(instants))
    return sorted({*read, *(at for at in instants if (at - read[0]) % step_s == 0)})


def _check_one_clock(table: Table, rows: list[TimedRow]) -> None:
    changes = [later for earlier, later in pairwise(rows) if earlier.offset_s != later.offset_s]
    for earlier, later in pairwise(changes):
        if later.clock_s - earlier.clock_s < DAY_S:
            cause = "the UTC offset changes twice in a day; pass --timezone ZONE for local time"
            raise table.refusal(later.row, cause)


def _durations_s(instants: list[int]) -> list[int]:
    spacings = [abs(second - first) for first, second in pairwise(instants)]
    runs = [(spacing, len(list(run))) for spacing, run in groupby(spacings)]
    steady = (spacing for spacing, count in runs if count >= _STEADY_RUN)
    step_s = next(steady, median_low(spacings))
    durations = []
    for spacing, count in runs:
        if count >= _STEADY_RUN:
            step_s = spacing
        # A logger's jitter is not a gap.
        durations += [spacing if spacing < 1.5 * step_s else step_s] * count
    return [*durations, step_s]
