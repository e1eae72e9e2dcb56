"""Turns a column's readings into energy in each step, whatever they measure."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridpact.timeseries import headings
from gridpact.timeseries.headings import Unit
from gridpact.timeseries.hints import ReadingHints
from gridpact.timeseries.local_clock import offsets_s
from gridpact.timeseries.meters import counters
from gridpact.timeseries.meters import vocabulary as known
from gridpact.timeseries.meters.counters import Verdict
from gridpact.timeseries.meters.flow import Flow
from gridpact.timeseries.meters.meaning import says
from gridpact.timeseries.timeline import Timeline, as_steps, check_step, in_order, spacings_s, usual
from gridpact.timeseries.times import Times
from gridpact.timeseries.values import Floats, Ints, distinct
from gridpact.units import DAY_S, HOUR_S

_LARGEST_READING = 1e15


class Column(NamedTuple):
    name: str
    unit: Unit
    is_named_running: bool


def with_ends_settled(times: Times, hints: ReadingHints) -> tuple[Times, str]:
    """Decides whether a time starts its step or ends it, and says so."""
    is_said = times.mark_ends or headings.names_start(times.heading) or times.day_s is not None
    if is_said or hints.times:
        ends = times.mark_ends if is_said else hints.times == "end"
        # A step that is written to end at 00:29 or 00:29:59 ends at 00:30.
        short_s = distinct(-times.clock_s % 300).tolist()
        clock_s = times.clock_s + short_s[0] if ends and short_s in ([1], [60]) else times.clock_s
        remark = f"Each time {'ends' if ends else 'starts'} its step."
        return replace(times, mark_ends=ends, clock_s=clock_s), remark
    clocks_s = distinct(times.clock_s)
    step_s = usual(np.diff(clocks_s)) if len(clocks_s) > 1 else DAY_S
    spans = [clocks_s[[0, -1]]]
    if hints.timezone and times.dated and times.offset_s[0] == 0:
        spans.append(spans[0] + offsets_s(spans[0], hints.timezone))
    # Whole days run from 00:00 to 23:45 by their starts, and from 00:15 to 00:00 by their ends.
    edges = [tuple((span % DAY_S).tolist()) for span in spans]
    is_usual = says(known.USUALLY_ENDS, times.heading) and edges[0][0] != 0
    is_usual |= says(known.USUALLY_ENDS, times.heading) and edges[0][1] == 0
    if (0, DAY_S - step_s) not in edges and ((step_s, 0) in edges or is_usual):
        remark = "Each time was taken to end its step; if it starts it, pass --times start."
        return replace(times, mark_ends=True), remark
    return times, "Each time was taken to start its step; if it ends it, pass --times end."


def flows_of(
    times: Times, rows: Ints, values: Floats, columns: list[Column], hints: ReadingHints
) -> list[tuple[Flow, bool]]:
    """Each column's flow, and whether it is a running total."""
    if (wild := np.argwhere(np.abs(values) > _LARGEST_READING)).size:
        cause = f"{columns[wild[0][1]].name!r} has too large a number"
        raise times.table.refusal_at(rows[wild[0][0]], cause)
    on_change = says(known.ON_CHANGE, times.heading)
    if on_change:
        # Two changes may fall in one second. The later one holds.
        last = np.append(np.diff(times.clock_s[rows]) != 0, True)
        rows, values = rows[last], values[last]
    timeline = in_order(times, rows, values, hints.timezone)
    if on_change:
        timeline = _held_to_the_end(times, timeline)
    if len(timeline.rows) < 2 < len(times.clock_s):
        cause = f"is the only time of {columns[0].name[:120]!r}; check its labels and its id"
        raise times.table.refusal_at(rows[0], cause)
    running = _running(times, timeline, columns, hints)
    if on_change:
        steps = timeline.only(np.arange(len(timeline.rows) - 1))
        starts, durations_s = steps.instants, spacings_s(times, timeline)
    elif not all(running):
        steps, starts, durations_s = as_steps(times, timeline)
    flows = []
    for index, (column, is_running) in enumerate(zip(columns, running, strict=True)):
        if is_running:
            flow = _counted(
                times, timeline, timeline.values[:, index] * column.unit.scale, on_change
            )
        else:
            amounts = steps.values[:, index] * column.unit.scale
            energy_wh = amounts if column.unit.is_energy else amounts * durations_s / HOUR_S
            flow = Flow(starts, durations_s, energy_wh, steps.rows, steps.unsure).known()
        if not flow.rows.size:
            raise times.table.refusal_at(rows[0], f"{column.name!r} has too few readings")
        flows.append((flow, is_running))
    return flows


def _held_to_the_end(times: Times, timeline: Timeline) -> Timeline:
    """In a log that is written only on a change, the last state holds until the log ends."""
    left_s = times.clock_s.max() - times.clock_s[timeline.rows[-1]]
    if not left_s:
        return timeline
    held = timeline.only(np.append(np.arange(len(timeline.rows)), -1))
    held.instants[-1] += left_s
    return held


def _running(
    times: Times, timeline: Timeline, columns: list[Column], hints: ReadingHints
) -> list[bool]:
    step_s = usual(spacings_s(times, timeline))
    verdicts = []
    for column, values in zip(columns, timeline.values.T, strict=True):
        energy_wh = values[~np.isnan(values)] * column.unit.scale
        is_named = column.is_named_running or says(known.ON_CHANGE, times.heading)
        verdict = counters.judge(energy_wh, step_s, is_named)
        if verdict is Verdict.TOTALS and not column.unit.is_energy:
            cause = f"{column.name!r} climbs like a running total, which cannot be in"
            raise times.table.refusal(times.table.header, f"{cause} {column.unit.symbol}")
        verdicts.append(verdict if column.unit.is_energy else Verdict.STEPS)
    # A register that stands still is a counter if those beside it are.
    beside = Verdict.TOTALS in verdicts or Verdict.LIKELY_TOTALS in verdicts
    has_steps = any(
        column.unit.is_energy and verdict is Verdict.STEPS
        for column, verdict in zip(columns, verdicts, strict=True)
    )
    is_short = timeline.instants[-1] - timeline.instants[0] < DAY_S
    running = []
    for column, verdict, first in zip(columns, verdicts, timeline.values[0], strict=True):
        if verdict in (Verdict.STEPS, Verdict.TOTALS):
            running.append(verdict is Verdict.TOTALS)
        elif hints.values:
            running.append(hints.values == "totals")
        elif has_steps and first == 0 and not column.is_named_running and is_short:
            running.append(False)  # a morning's export
        elif verdict is Verdict.UNSURE and not beside:
            cause = (
                f"{column.name!r} could be a running total or the energy of each step;"
                " pass --values totals or --values steps"
            )
            raise times.table.refusal(times.table.header, cause)
        else:
            running.append(beside)
    return running


def _counted(times: Times, timeline: Timeline, totals_wh: Floats, on_change: bool) -> Flow:
    at = np.flatnonzero(~np.isnan(totals_wh))
    is_net = counters.runs_both_ways(totals_wh[at])
    if not is_net:
        at = at[counters.without_glitches(totals_wh[at])]
    read = timeline.only(at)
    starts, rows, durations_s = read.instants[:-1], read.rows[1:], spacings_s(times, read)
    step_s = usual(durations_s)
    energy_wh = (counters.net_changes if is_net else counters.rises)(totals_wh[at], durations_s)
    is_long = (durations_s >= 1.5 * step_s) & (energy_wh != 0)
    if not on_change:
        check_step(times, rows[0], step_s)
        unsure = is_long | read.unsure[1:] | read.unsure[:-1]
        return Flow(starts, durations_s, energy_wh, rows, unsure).known()
    # No row means no energy, so a rise after a silence belongs to the last step of it. That does
    # not hold if the sensor was away.
    was_away = np.diff(at) > 1
    woke = np.flatnonzero(is_long & ~was_away)
    idle_s = durations_s[woke] - step_s
    late_starts, late_s = starts.copy(), durations_s.copy()
    late_starts[woke], late_s[woke] = starts[woke] + idle_s, step_s
    return Flow(
        np.insert(late_starts, woke, starts[woke]),
        np.insert(late_s, woke, idle_s),
        np.insert(energy_wh, woke, 0),
        np.insert(rows, woke, rows[woke]),
        np.insert(is_long & was_away, woke, False),
    ).known()
