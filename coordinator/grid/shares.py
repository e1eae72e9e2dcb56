"""Divides the feeder's headroom among homes, so that their plans fit together before any market.

Homes that all plan for the cheapest hour would meet there, and some would be left to buy late and
dear. So each is told its share of each interval: in proportion to the energy that it needs then,
and no more than it could draw. What one cannot use goes to the others, as water finds a level.

Arrays have a row a home and a column an interval.
"""

from collections.abc import Sequence

import numpy as np

from coordinator.grid.curve import Floats
from gridpact.intervals import Interval
from gridpact.units import HOUR_S
from gridpact.wire.messages import FlexibleNeed


def claims_wh(
    needs: Sequence[Sequence[FlexibleNeed]], first: Interval, count: int, most_w: Floats
) -> tuple[Floats, Floats]:
    """The energy that each home needs within windows that are open then, and what it could draw."""
    rows = [
        (home, need.opens, need.deadline, need.energy_wh, need.power_w)
        for home, own in enumerate(needs)
        for need in own
    ]
    homes, opens, deadlines, energy_wh, power_w = np.array(rows, dtype=float).reshape(-1, 5).T
    homes = homes.astype(int)
    begins = np.clip((opens - first.start) / first.length_s, 0, count)
    ends = np.clip((deadlines - first.start) / first.length_s, begins, count)
    hours = first.length_s / HOUR_S
    rate_wh = np.minimum(power_w, most_w[homes]) * hours
    energy_wh = np.minimum(energy_wh, rate_wh * (ends - begins))
    rate_wh = np.minimum(rate_wh, energy_wh / np.clip(ends - begins, 1e-9, 1))

    def within_windows(amounts: Floats) -> Floats:
        """Marks where each window opens and shuts, so that its length costs nothing."""
        changes = np.zeros((len(needs), count + 2))
        for edges, signed in ((begins, amounts), (ends, -amounts)):
            column, part = edges.astype(int), edges % 1
            np.add.at(changes, (homes, column), signed * (1 - part))
            np.add.at(changes, (homes, column + 1), signed * part)
        return changes.cumsum(axis=1)[:, :count].round(3).clip(min=0)

    return within_windows(energy_wh), np.minimum(within_windows(rate_wh), most_w[:, None] * hours)


def divide(totals: Floats, weights: Floats, caps: Floats) -> Floats:
    """Shares each column's total by weight. What a cap leaves over goes to the others."""
    shares = np.where(weights > 0, caps, 0.0)
    scarce = shares.sum(axis=0) > totals.clip(min=0)
    if not scarce.any():
        return shares
    totals, weights, caps = totals[scarce].clip(min=0), weights[:, scarce], shares[:, scarce]
    # As the level rises, each home's share is the level times its weight, until it is full.
    full_at = np.divide(caps, weights, out=np.zeros_like(caps), where=weights > 0)
    order = full_at.argsort(axis=0)
    ranked_caps, ranked_weights = (np.take_along_axis(each, order, 0) for each in (caps, weights))
    left = totals - (ranked_caps.cumsum(axis=0) - ranked_caps)
    unfilled_weight = ranked_weights[::-1].cumsum(axis=0)[::-1]
    # Supposing the wrong homes full gives too low a level, so the highest is the true one.
    levels = np.divide(left, unfilled_weight, out=np.zeros_like(left), where=unfilled_weight > 0)
    shares[:, scarce] = np.minimum(caps, weights * levels.max(axis=0))
    return shares
