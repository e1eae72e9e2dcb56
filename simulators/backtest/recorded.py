"""Cuts a backtest's period out of the user's files."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from coordinator.grid.curve import Floats, PriceCurve
from gridpact import timeseries
from gridpact.errors import InputError
from gridpact.timeseries.prices import Price
from gridpact.timeseries.times import EPOCH
from gridpact.units import DAY_S, HOUR_S
from simulators.backtest.period import STEP_S, Period
from simulators.physics import DatedCurve

LONGEST_GAP_S = DAY_S


def whole_days(columns: Sequence[timeseries.Series]) -> tuple[date, date] | None:
    """The first and the last local day that every dated column spans."""
    dated = [each.readings for each in columns if each.dated]
    if not dated:
        return None
    start_s = max(readings[0].local_start_s for readings in dated)
    end_s = min(readings[-1].local_start_s + readings[-1].duration_s for readings in dated)
    return EPOCH + timedelta(-(-start_s // DAY_S)), EPOCH + timedelta(end_s // DAY_S - 1)


def priced_days(prices: Sequence[Price], zone: ZoneInfo) -> tuple[date, date]:
    first, last = prices[0].start - 1, prices[-1].start + prices[-1].duration_s
    days = [datetime.fromtimestamp(moment, zone).date() for moment in (first, last)]
    return days[0] + timedelta(1), days[1] - timedelta(1)


def over_period(column: timeseries.Series, period: Period) -> tuple[DatedCurve, float]:
    """Mean power in each step, and the hours that were filled in. An undated day repeats.

    Readings are placed by the local clock, so the hour that comes twice has the mean of both.
    """
    hours = range(period.begins, period.finishes, HOUR_S)
    offsets = [datetime.fromtimestamp(hour, period.zone).utcoffset() for hour in hours]
    local_hours = np.add(hours, [each.total_seconds() if each else 0 for each in offsets])
    local = np.add.outer(local_hours, np.arange(0, HOUR_S, STEP_S)).ravel()
    if not column.dated:
        local %= DAY_S
    readings = column.readings
    starts, durations_s, powers_w = readings.local_starts_s, readings.durations_s, readings.powers_w
    edges = np.concatenate([starts, starts + durations_s])
    order, edges = edges.argsort(), np.sort(edges)

    def within_steps(rates: Floats) -> Floats:
        changes = np.concatenate([rates, -rates])[order]
        totals = np.append(0, (changes.cumsum()[:-1] * np.diff(edges)).cumsum())
        within: Floats = np.interp(local + STEP_S, edges, totals) - np.interp(local, edges, totals)
        return within

    covered_s = within_steps(np.ones_like(powers_w))
    known = np.flatnonzero(covered_s > 0.5)
    bounds = np.concatenate([[-1], known, [len(local)]])
    if np.diff(bounds).max() - 1 > min(LONGEST_GAP_S // STEP_S, len(local) - 1):
        since = period.begins + (bounds[np.diff(bounds).argmax()] + 1) * STEP_S
        cause = (
            f"{column.name!r} has no readings for more than a day from"
            f" {datetime.fromtimestamp(since, period.zone):%Y-%m-%d %H:%M}; choose another --start"
        )
        raise InputError.at(column.path, cause)
    means_w = within_steps(powers_w)[known] / covered_s[known]
    steps = np.interp(np.arange(len(local)), known, means_w).round(3).clip(min=0)
    return DatedCurve(period.begins, STEP_S, steps.tolist()), (
        len(local) - len(known)
    ) * STEP_S / HOUR_S


def check_prices(path: Path, prices: Sequence[Price], period: Period) -> None:
    """A bill cannot be worked out from a forecast."""
    hours = np.arange(period.begins, period.end, HOUR_S, dtype=float)
    if (missing := hours[np.isnan(PriceCurve(prices).means(hours, HOUR_S))]).size:
        when = datetime.fromtimestamp(missing[0], period.zone)
        raise InputError.at(path, f"has no price for {when:%Y-%m-%d %H:%M}; choose another --start")
