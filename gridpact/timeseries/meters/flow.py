"""Energy over time, and the sum of several such."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridpact.timeseries.values import Flags, Floats, Ints, distinct
from gridpact.units import HOUR_S


@dataclass(frozen=True)
class Flow:
    """Steps, oldest first. One with no reading is left out."""

    starts: Ints  # in UTC, if the zone or the offset is known
    durations_s: Ints
    energy_wh: Floats
    rows: Ints  # of the table
    unsure: Flags  # the energy is right, but not known to be of just this time

    @property
    def ends(self) -> Ints:
        return self.starts + self.durations_s

    @property
    def power_w(self) -> Floats:
        return self.energy_wh * HOUR_S / self.durations_s

    @property
    def total_wh(self) -> float:
        return float(self.energy_wh.sum())

    def only(self, chosen: Flags) -> "Flow":
        return self if chosen.all() else Flow(*(each[chosen] for each in vars(self).values()))

    def known(self) -> "Flow":
        return self.only(~np.isnan(self.energy_wh))

    def negated(self) -> "Flow":
        return replace(self, energy_wh=-self.energy_wh)


def aligned(flows: Sequence[Flow]) -> list[Flow]:
    """The flows on the same steps, cut wherever any of them is, with NaN where one has none."""
    edges = distinct(np.concatenate([edge for flow in flows for edge in (flow.starts, flow.ends)]))
    starts, durations_s = edges[:-1], np.diff(edges)
    rows, unsure = np.full(len(starts), -1), np.zeros(len(starts), bool)
    energies = []
    for flow in flows:
        at = (np.searchsorted(flow.starts, starts, side="right") - 1).clip(min=0)
        covered = (flow.starts[at] <= starts) & (starts < flow.ends[at])
        share = durations_s / flow.durations_s[at]
        energies.append(np.where(covered, flow.energy_wh[at] * share, np.nan))
        rows = np.where(covered & (rows < 0), flow.rows[at], rows)
        unsure |= covered & flow.unsure[at]
    return [Flow(starts, durations_s, each, rows, unsure).only(rows >= 0) for each in energies]


def added(flows: Sequence[Flow]) -> Flow:
    """A blank register is idle, unless it is nearly always written and no other counts instead."""
    if len(flows) == 1:
        return flows[0]
    parts = aligned(flows)
    energies = np.array([part.energy_wh for part in parts])
    blank, total_wh = np.isnan(energies), np.nansum(energies, axis=0)
    is_gap = blank[blank.mean(axis=1) < 0.1].any(axis=0) & (total_wh == 0)
    return replace(parts[0], energy_wh=total_wh).only(~is_gap)


def take_turns(flows: Sequence[Flow]) -> bool:
    """Tariff registers do, but for a step in which the tariff changes."""
    busy = np.sum([np.nan_to_num(part.energy_wh) != 0 for part in aligned(flows)], axis=0)
    return bool((busy > 1).sum() <= 0.15 * (busy > 0).sum())


def exclude_each_other(drawn: Flow, made: Flow) -> bool:
    """Whether nearly nothing is drawn while most is made, as on the two sides of one meter."""
    drawn_w, made_w = (np.nan_to_num(part.power_w) for part in aligned([drawn, made]))
    made_w = np.abs(made_w)
    if not made_w.any():
        return True
    sunny = made_w >= np.quantile(made_w[made_w > 0], 0.75)
    dark = made_w <= np.quantile(made_w, 0.25)
    return bool(np.median(drawn_w[sunny]) <= 0.1 * np.median(drawn_w[dark]))
