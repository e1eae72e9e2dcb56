"""Refuses recordings that no home's load or PV array could give."""

import numpy as np

from gridpact.errors import InputError
from gridpact.timeseries import Series
from gridpact.timeseries.values import Floats
from gridpact.units import HOUR_S

# Above a three-phase 125 A connection.
_MOST_HOME_W = 100_000
# Cold panels under a bright cloud edge exceed their rating, but not by half.
_MOST_W_PER_KWP = 1_500
# What an inverter draws, or its meter drifts by, in the dark.
_STANDBY_W = 50
_STANDBY_W_PER_KWP = 20
# Less than a router and a fridge, and more than any home's peak in kW.
_FAINT_W = 20
_NIGHT, _MIDDAY = [23, 0, 1, 2], [10, 11, 12, 13, 14]
_EVENING = [21, 22]


def check_loads(columns: list[Series]) -> None:
    days_w = list(map(_hourly_means_w, columns))
    may_be_export = any((hours_w[_MIDDAY] == 0).all() for hours_w in days_w)
    for series, hours_w in zip(columns, days_w, strict=True):
        _check_range(series, 0, _MOST_HOME_W, "a load cannot be negative; give PV with --pv")
        is_dark = (hours_w[_EVENING + _NIGHT] == 0).all() and (hours_w[_MIDDAY] > 0).all()
        # A shop's day may be drawn as a block or two. The sun's is a curve.
        is_curve = len(set(hours_w[hours_w > 0])) > 3
        if is_dark and (is_curve or may_be_export) and not series.is_chosen:
            cause = (
                f"{series.name!r} is zero all night, like PV or export;"
                " name each column that is a load with --column"
            )
            raise InputError.at(series.path, cause)


def check_pv(series: Series) -> None:
    standby_w = _STANDBY_W_PER_KWP if series.per_kwp else _STANDBY_W
    most_w = _MOST_W_PER_KWP if series.per_kwp else _MOST_HOME_W
    _check_range(series, -standby_w, most_w, "PV output must be written as positive")
    hours_w = np.nan_to_num(_hourly_means_w(series))
    # Under the midnight sun, panels give a little.
    most_at_night_w = max(_FAINT_W, 0.015 * hours_w[_MIDDAY].max())
    if not series.per_kwp and hours_w[_NIGHT].mean() > most_at_night_w:
        cause = f"{series.name!r} has output all night, so it is not PV; is it a --loads file?"
        advice = " If it is PV, check --timezone" if hours_w.min() <= _FAINT_W else ""
        raise InputError.at(series.path, cause + advice)


def _hourly_means_w(series: Series) -> Floats:
    """For each hour of the local day, or NaN where no step starts in it."""
    hours = series.readings.local_starts_s // HOUR_S % 24
    counts = np.bincount(hours, minlength=24)
    sums_w = np.bincount(hours, series.readings.powers_w, minlength=24)
    return np.where(counts > 0, sums_w / counts.clip(min=1), np.nan)


def _check_range(series: Series, least_w: float, most_w: float, why_not_less: str) -> None:
    def refusal(at: np.intp, why: str) -> InputError:
        reading = series.readings[int(at)]
        power = f"{reading.power_w / 1000:g} kW{' per kWp' if series.per_kwp else ''}"
        cause = f"{series.name!r} comes to {power}, but {why}"
        return InputError.at(series.path, cause, line=reading.line)

    powers_w = series.readings.powers_w
    question = f"is it really in {series.unit.symbol}?"
    if powers_w.min() < least_w:
        raise refusal(np.argmax(powers_w < least_w), why_not_less)
    if powers_w.max() > most_w:
        why = f"the limit is {most_w / 1000:g} kW; {question}"
        raise refusal(np.argmax(powers_w > most_w), why)
    if series.unit.scale == 1 and 0 < powers_w.max() < _FAINT_W:
        raise refusal(powers_w.argmax(), f"that is too little to be its peak; {question}")
