"""The worst that homes can do to each voltage and current while they keep within given limits.

To first order, a voltage or a current is a weighted sum of the homes' powers. Limits on nested sets
of homes make the worst case easy to find: let the home with the most weight draw all that it may,
then the next, and so on, while every other home goes against the flow.

Arrays have a row for each voltage or current that is watched, and a column for each tap.
"""

from collections.abc import Sequence

import numpy as np

from coordinator.cables.branches import Branch, Tap
from coordinator.cables.model import Assumptions, Floats, Supply
from coordinator.cables.power_flow import power_flow
from gridpact.units import WH_PER_KWH

IMPORT, EXPORT = 1, -1
# Well short of the edge, since the first order is not exact.
_WATCHED_FROM = 0.8
_PHASORS = np.exp(-2j * np.pi / 3 * np.arange(3))


class WorstCase:
    """In one direction. Strain is the share of the room that is used, so 1 is the edge."""

    def __init__(
        self,
        supply: Supply,
        assumed: Assumptions,
        taps: Sequence[Tap],
        branches: Sequence[Branch],
        direction: int,
    ) -> None:
        self._supply, self._assumed, self._direction = supply, assumed, direction
        self._homes = [tap.home for tap in taps]
        self._shares = np.array([tap.phase.shares for tap in taps])
        self._against_w = assumed.counterflow_kw * WH_PER_KWH
        self._var_per_w = assumed.var_per_w if direction == IMPORT else 0
        # A watt takes the most current at the lowest voltage that it can meet.
        self._volts = assumed.min_v if direction == IMPORT else supply.volts
        self.w_per_a = self._volts / abs(1 + 1j * self._var_per_w)
        self.most_w = assumed.home_max_a * supply.volts * (self._shares > 0).sum(axis=1)

        weights = np.vstack([self._on_voltages(), self._on_currents()])
        unlimited = np.maximum(weights * self.most_w, -weights * self._against_w).sum(axis=1)
        weights = np.unique(weights[unlimited > _WATCHED_FROM].round(12), axis=0)
        self._order = np.argsort(-weights, axis=1, kind="stable")
        self._ranked = np.take_along_axis(weights, self._order, axis=1)
        self._wanted_w = (self.most_w + self._against_w)[self._order] * (self._ranked > 0)
        self._members = [
            np.flatnonzero(branch.taps[self._order]).reshape(-1, branch.taps.sum())
            for branch in branches
        ]

    def strain(self, limits_w: Floats) -> Floats:
        """To first order."""
        strain: Floats = (self._ranked * self._ranked_loads_w(limits_w)).sum(axis=1)
        return strain

    def holds(self, limits_w: Floats) -> bool:
        """By a full power flow of every worst case."""
        supply, assumed = self._supply, self._assumed
        if not len(self._order):
            return True
        taps_w = np.empty(self._order.shape)
        np.put_along_axis(taps_w, self._order, self._ranked_loads_w(limits_w), axis=1)
        watts = np.zeros((len(taps_w), len(supply.connections), 3))
        for home, shares, tap_w in zip(self._homes, self._shares, taps_w.T, strict=True):
            watts[:, home] += self._direction * np.outer(tap_w, shares)
        volts, amps = power_flow(supply, watts, watts.clip(min=0) * assumed.var_per_w)
        volts = volts[:, self._homes][:, self._shares > 0]
        is_in_band = assumed.min_v <= volts.min() and volts.max() <= assumed.max_v
        return bool(is_in_band and (amps.max(axis=(0, 2)) <= supply.ratings_a).all())

    def _ranked_loads_w(self, limits_w: Floats) -> Floats:
        # Counted from the most that a home goes against the flow, and cut from the leaves up.
        loads_w = self._wanted_w.flatten()
        for members, limit_w in zip(self._members[::-1], limits_w[::-1], strict=True):
            own_w = loads_w[members]
            left_w = limit_w + members.shape[1] * self._against_w - own_w.cumsum(axis=1) + own_w
            loads_w[members] = np.minimum(own_w, np.maximum(left_w, 0))
        ranked_w: Floats = loads_w.reshape(self._order.shape) - self._against_w
        return ranked_w

    def _on_voltages(self) -> Floats:
        """A load lowers its own phase, and through the neutral it raises the other two."""
        supply, assumed = self._supply, self._assumed
        beyond = supply.beyond[:, self._homes].astype(float)
        ohm, zero_ohm = np.array([(c.ohm, c.zero_sequence_ohm) for c in supply.cables]).T
        shared_ohm, neutral_ohm = (beyond.T * each @ beyond for each in (ohm, (zero_ohm - ohm) / 3))
        amps = self._shares * _PHASORS * (1 - 1j * self._var_per_w) * self._direction / self._volts
        drops = []
        for phase, phasor in enumerate(_PHASORS):
            drop = shared_ohm * amps[:, phase] + neutral_ohm * amps.sum(axis=1)
            drops.append((drop / phasor).real[self._shares[:, phase] > 0])
        rooms_v = (supply.volts - assumed.min_v, supply.volts - assumed.max_v)
        return np.vstack([np.vstack(drops) / room_v for room_v in rooms_v])

    def _on_currents(self) -> Floats:
        per_a = self._supply.beyond[:, self._homes] / self._supply.ratings_a[:, None]
        weights = np.vstack([per_a * shares / self.w_per_a for shares in self._shares.T])
        # An exporting home cancels its neighbours' watts, but not their reactive power.
        reactive = weights.sum(axis=1, keepdims=True) * self._against_w * self._var_per_w
        per_w: Floats = weights / (1 - reactive).clip(min=1e-6)
        return per_w
