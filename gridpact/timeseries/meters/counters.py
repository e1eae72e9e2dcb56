"""Tells a running total from energy in each step, and finds the steps of a running total."""

from enum import Enum, auto

import numpy as np

from gridpact.timeseries.values import Flags, Floats, Ints
from gridpact.units import DAY_S, mean_power_w

# Energy in each step goes down about as often as up.
_RISES_PER_FALL = 8
_MORE_THAN_A_HOME_W = 100_000
_MUCH_FOR_A_HOME_W = 5_000
_LONGEST_GLITCH = 3


class Verdict(Enum):
    STEPS = auto()
    LIKELY_STEPS = auto()
    UNSURE = auto()
    LIKELY_TOTALS = auto()
    TOTALS = auto()


def judge(energy_wh: Floats, step_s: int, is_named: bool) -> Verdict:
    """The readings are oldest first. `is_named` says that their heading calls them a counter."""
    changes = np.diff(energy_wh)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    if not rises and not falls:
        return Verdict.LIKELY_TOTALS if is_named else Verdict.LIKELY_STEPS
    if 5 * falls > rises and 20 * np.abs(changes).mean() > np.abs(energy_wh).mean():
        return Verdict.STEPS
    climbs = rises >= _RISES_PER_FALL * max(falls, 1)
    # After an exchange, most readings may be those of a meter that is still low.
    level_wh = float(np.quantile(np.abs(energy_wh), 0.9 if climbs and falls else 0.5))
    as_step_w = mean_power_w(level_wh, step_s)
    move_wh = float(np.median(np.abs(changes[changes != 0])))
    stands_high = level_wh > 20 * move_wh
    is_small = not is_named and mean_power_w(energy_wh.max(), step_s) <= _MUCH_FOR_A_HOME_W
    # A counter this low has just started, so it would begin near nothing and rise in most steps.
    is_profile = energy_wh.min() > 3 * move_wh or (energy_wh.min() > 0 and 4 * rises < len(changes))
    if is_small and is_profile and len(changes) * step_s >= 0.8 * DAY_S and (climbs or not falls):
        return Verdict.LIKELY_STEPS
    if stands_high and as_step_w > _MORE_THAN_A_HOME_W and (climbs or not falls):
        is_sure = climbs or is_named or level_wh > 200 * move_wh
        return Verdict.TOTALS if is_sure else Verdict.UNSURE
    if (climbs and (is_named or not falls)) or (is_named and not falls):
        return Verdict.UNSURE if is_small else Verdict.LIKELY_TOTALS
    if not falls:
        is_odd = stands_high and as_step_w > _MUCH_FOR_A_HOME_W
        is_odd |= rises > 1 and len(changes) > 3
        return Verdict.UNSURE if is_odd else Verdict.LIKELY_STEPS
    # A counter that starts again each day drops at once, and only ever to about nothing.
    restarts = (energy_wh[1:] < energy_wh[:-1] / 4)[changes < 0].all() and rises >= 5 * falls
    restarts &= is_named or len(changes) * step_s >= 0.8 * DAY_S * falls
    is_net = level_wh > 200 * move_wh and as_step_w > _MORE_THAN_A_HOME_W
    if restarts or is_net or (climbs and as_step_w > _MUCH_FOR_A_HOME_W):
        return Verdict.UNSURE
    return Verdict.UNSURE if is_named and stands_high else Verdict.STEPS


def runs_both_ways(totals: Floats) -> bool:
    """A counter of net energy falls, bit by bit, while the home exports."""
    changes = np.diff(totals)
    creeps = (changes < 0) & (-changes < np.abs(totals[:-1]) / 4)
    # A last digit that wavers is no export.
    creeps &= -changes > (np.median(changes[changes > 0]) / 20 if (changes > 0).any() else 0)
    return bool((creeps[1:] & creeps[:-1]).any() or totals.min() < 0)


def without_glitches(totals: Floats) -> Flags:
    """A logger writes a zero or a wild value now and then, after which the count goes on."""
    kept = np.ones(len(totals), bool)
    changes = np.diff(totals)
    most = 50 * np.median(changes[changes > 0]) if (changes > 0).any() else 0
    counting = np.flatnonzero(totals)
    if counting.size > 2 and (first := counting[0]):
        kept[:first] = totals[first] <= max(most, 5 * changes[first:].max())
    for at in np.flatnonzero(changes < 0).tolist():
        # Zeros go on for as long as the meter is out of reach.
        resumes = counting[min(int(np.searchsorted(counting, at + 1)), len(counting) - 1)]
        ahead = totals[at + 2 : max(at + 2 + _LONGEST_GLITCH, resumes + 1)]
        is_deep = totals[at] > most or totals[at + 1] > totals[at] / 2
        if is_deep and (back := np.flatnonzero(ahead >= totals[at])).size:
            kept[at + 1 : at + 2 + back[0]] = False
        elif at and totals[at - 1] <= totals[at + 1] and totals[at - 1] > 0:
            kept[at] = False
    return kept


def net_changes(totals_wh: Floats, durations_s: Ints) -> Floats:
    """NaN round a stray reading, and where the meter was exchanged."""
    changes = np.diff(totals_wh)
    rates_w = np.abs(changes) * mean_power_w(1, 1) / durations_s
    return np.where(rates_w > _most_w(rates_w), np.nan, changes)


def rises(totals_wh: Floats, durations_s: Ints) -> Floats:
    """NaN where the meter was exchanged. One that starts again from nothing loses nothing."""
    changes = np.diff(totals_wh)
    if not (changes > 0).any():
        return np.where(changes < 0, np.nan, changes)
    rates_w = changes * mean_power_w(1, 1) / durations_s
    changes[rates_w > _most_w(rates_w)] = np.nan
    restarted = np.where(totals_wh[1:] <= 2 * np.nanmax(changes), totals_wh[1:], np.nan)
    return np.where(changes < 0, restarted, changes)


def _most_w(rates_w: Floats) -> float:
    usual_w = float(np.median(rates_w[rates_w > 0])) if (rates_w > 0).any() else 0
    return max(1000 * usual_w, _MORE_THAN_A_HOME_W)
