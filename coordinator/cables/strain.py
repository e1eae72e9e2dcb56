"""What given loads do to a network: its heaviest current, and its lowest and highest voltage."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coordinator.cables.model import Assumptions, Floats, Network, Phase, Supply
from coordinator.cables.power_flow import power_flow

_CASES_AT_ONCE = 500


class Strain(NamedTuple):
    """For each case. Voltages are those that homes get, on their own phases."""

    loading_pct: Floats
    """Of the rating, in the cable and phase that is nearest to its own."""
    min_v: Floats
    max_v: Floats


def strain_of(network: Network, homes_w: Floats) -> Strain:
    """`homes_w` has a row for each of the network's homes, and a column for each case.

    Homes of unknown phase are put all on a, all on b and all on c, and the worst counts.
    """
    rows = {each.home: row for row, each in enumerate(network.connections)}
    worst = []
    for first in range(0, homes_w.shape[1], _CASES_AT_ONCE):
        cases = homes_w[:, first : first + _CASES_AT_ONCE]
        strains = [
            strain
            for supply in network.supplies
            for strain in _strains(
                supply, network.assumed, cases[[rows[each.home] for each in supply.connections]]
            )
        ]
        loading_pct, min_v, max_v = np.swapaxes(strains, 0, 1)
        worst.append((loading_pct.max(axis=0), min_v.min(axis=0), max_v.max(axis=0)))
    return Strain(*np.hstack(worst))


def _strains(supply: Supply, assumed: Assumptions, homes_w: Floats) -> Iterator[Strain]:
    given = [each.phase for each in supply.connections]
    for phases in {tuple(own or guess for own in given) for guess in Phase.UNKNOWN.possible}:
        shares = np.array([phase.shares for phase in phases])
        watts = homes_w.T[:, :, None] * shares
        volts, amps = power_flow(supply, watts, watts.clip(min=0) * assumed.var_per_w)
        loading_pct = (100 * amps.max(axis=2) / supply.ratings_a).max(axis=1)
        volts = volts[:, shares > 0]
        yield Strain(loading_pct, volts.min(axis=1), volts.max(axis=1))
