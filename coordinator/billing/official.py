"""Lays the network operator's readings over the ledger's intervals, and compares the two meters."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

import sqlalchemy as sql

from coordinator.billing.periods import day_of, local_time
from coordinator.billing.spreading import spread
from coordinator.billing.usage import Used, usage_as_member
from coordinator.ledger.schema import official_readings, readings, settled_intervals
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.market.settlement import Reading
from gridpact.timeseries.meters import Meter, MeterStep
from gridpact.units import DAY_S, WH_PER_KWH, energy_wh, kwh

_WAYS = ("import", "export")
_LOOK_BACK_S = 35 * DAY_S
_LASTING_DAYS = 3
_LEAST_DAILY_WH = 100


class Lasting(NamedTuple):
    """A run of days on which the two meters differed in the same direction."""

    way: str
    first: date
    last: date
    official_wh: int
    gateway_wh: int

    def __str__(self) -> str:
        return (
            f"from {self.first} to {self.last} the official meter's {self.way} was"
            f" {kwh(self.official_wh):.3f} kWh, and the gateway's {kwh(self.gateway_wh):.3f} kWh"
        )


class Overlay(NamedTuple):
    readings: list[Reading]
    settled: list[Used]
    """The same intervals, as they stand."""
    notes: list[str]
    lasting: list[Lasting]


def overlay(
    connection: sql.Connection, settings: CoordinatorSettings, home: str, meter: Meter
) -> Overlay:
    """It stores nothing."""
    steps, zone = meter.steps, settings.timezone
    start, until = steps[0].start, steps[-1].start + steps[-1].duration_s
    blocks = list(_blocks(steps, usage_as_member(connection, home, start, until)))
    if not (settled := [used for _, intervals in blocks for used in intervals]):
        span = f"{local_time(start, zone)} to {local_time(until, zone)}"
        raise InputError(f'{span} covers no whole interval that is settled for "{home}"')
    gateway = _stored(connection, readings, home, start, until, ~readings.c.estimated)
    official = _stored(connection, official_readings, home, start, until)
    known = {each.start: (each.import_wh, each.export_wh) for each in settled} | gateway
    by_way, notes = list[list[int]](), []
    for index, way in enumerate(_WAYS):
        if any(getattr(step, f"{way}_wh") for step in steps):
            by_way.append(_spread_out(blocks, way, {at: wh[index] for at, wh in known.items()}))
        else:
            # Operators often give import and export in separate files.
            by_way.append([official.get(each.start, known[each.start])[index] for each in settled])
            notes += [f"The file has no {way}, so that stays as it was."] * any(by_way[-1])
    laid = [
        Reading(Interval(used.start, used.length_s), *energies)
        for used, *energies in zip(settled, *by_way, strict=True)
    ]
    _check_possible(laid, settings)
    if left := len(steps) - sum(len(own) for own, _ in blocks):
        notes.append(
            f"{left} of its {len(steps)} readings fit no settled interval, and are left out."
        )
    official |= {each.interval.start: (each.import_wh, each.export_wh) for each in laid}
    return Overlay(laid, settled, notes, list(_lasting(official, gateway, settings)))


_Block = tuple[list[MeterStep], list[Used]]
_Energies = Mapping[int, tuple[int, int]]


def _blocks(steps: Sequence[MeterStep], usage: Sequence[Used]) -> Iterator[_Block]:
    """The shortest runs of steps and of intervals that cover the very same time, with no gap."""
    step_at, used_at = {each.start: each for each in steps}, {each.start: each for each in usage}
    done = 0
    for start in sorted(step_at.keys() & used_at.keys()):
        own, intervals, steps_end, intervals_end = list[MeterStep](), list[Used](), start, start
        while start >= done:
            if steps_end <= intervals_end and (step := step_at.get(steps_end)):
                own.append(step)
                steps_end += step.duration_s
            elif steps_end > intervals_end and (used := used_at.get(intervals_end)):
                intervals.append(used)
                intervals_end += used.length_s
            else:
                break
            if steps_end == intervals_end:
                done = steps_end
                yield own, intervals


def _spread_out(blocks: Sequence[_Block], way: str, shape_wh: Mapping[int, int]) -> list[int]:
    """Where the operator's steps are the longer, the gateway tells when the energy flowed."""
    return [
        wh
        for steps, intervals in blocks
        for wh in spread(
            round(sum(getattr(step, f"{way}_wh") for step in steps)),
            [shape_wh[used.start] for used in intervals],
        )
    ]


def _check_possible(laid: Sequence[Reading], settings: CoordinatorSettings) -> None:
    most_w = 2 * settings.market.home_limit_kw * WH_PER_KWH
    for each in laid:
        if (wh := max(each.import_wh, each.export_wh)) > energy_wh(most_w, each.interval.length_s):
            when = local_time(each.interval.start, settings.timezone)
            cause = "more than twice what market.home_limit_kw allows; is the unit right?"
            raise InputError(f"{kwh(wh):.3f} kWh at {when} is {cause}")


def _stored(
    connection: sql.Connection,
    table: sql.Table,
    home: str,
    start: int,
    until: int,
    *conditions: sql.ColumnElement[bool],
) -> dict[int, tuple[int, int]]:
    """With the weeks before, so that a difference shows even if each day comes in its own file."""
    from_ledger = settled_intervals.c.start.between(start - _LOOK_BACK_S, until - 1)
    # By whole keys, or every home's rows would be read.
    keys = sql.select(settled_intervals.c.start, settled_intervals.c.length_s).where(from_ledger)
    query = sql.select(table.c.start, table.c.import_wh, table.c.export_wh).where(
        sql.tuple_(table.c.start, table.c.length_s).in_(keys), table.c.home == home, *conditions
    )
    return {begins: (into, out) for begins, into, out in connection.execute(query)}


def _lasting(
    official: _Energies, gateway: _Energies, settings: CoordinatorSettings
) -> Iterator[Lasting]:
    by_day: defaultdict[date, list[int]] = defaultdict(list)
    for start in sorted(official.keys() & gateway.keys()):
        by_day[day_of(start, settings.timezone)].append(start)

    def sign(daily: tuple[date, int, int]) -> int:
        _, official_wh, gateway_wh = daily
        slack_wh = max(official_wh * settings.billing.meter_warning_pct / 100, _LEAST_DAILY_WH)
        return (official_wh > gateway_wh + slack_wh) - (official_wh < gateway_wh - slack_wh)

    for index, way in enumerate(_WAYS):
        daily = [
            (
                day,
                sum(official[at][index] for at in starts),
                sum(gateway[at][index] for at in starts),
            )
            for day, starts in by_day.items()
        ]
        for differs, run in groupby(daily, sign):
            days, official_wh, gateway_wh = zip(*run, strict=True)
            if differs and len(days) >= _LASTING_DAYS:
                yield Lasting(way, days[0], days[-1], sum(official_wh), sum(gateway_wh))
