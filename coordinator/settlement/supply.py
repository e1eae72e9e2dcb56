"""What energy costs the area: from its generators, and from the grid."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from coordinator.settlement.tariff import Plant


class GridPrices(NamedTuple):
    importing: int
    exporting: int

    def cost_nano(self, net_wh: int) -> int:
        return net_wh * (self.importing if net_wh > 0 else self.exporting)

    def band(self, fee: int) -> tuple[int, int]:
        """Only a limit can take the supplier's buying price outside this. Whoever sells on to the
        grid for a fee pays that much less than the export price."""
        return min(self.exporting - fee, self.importing), self.importing


class MeritOrder:
    def __init__(self, plants: Sequence[Plant], hours: float) -> None:
        self.capacity_wh = hours * sum(plant.capacity_w for plant in plants)
        costs = sorted({cost for plant in plants for cost in (plant.idle_cost, plant.full_cost)})
        self._corners = [
            (hours * sum(_output_w(plant, cost, tie_runs) for plant in plants), cost)
            for cost in costs
            for tie_runs in (False, True)
        ]

    def marginal_cost(self, output_wh: float) -> int:
        corners = self._corners
        index = bisect_left(corners, output_wh, key=lambda corner: corner[0])
        if index in (0, len(corners)):
            return corners[-1 if index else 0][1]
        (low_wh, low), (high_wh, high) = corners[index - 1 : index + 1]
        return round(low + (high - low) * (output_wh - low_wh) / (high_wh - low_wh))


def _output_w(plant: Plant, price: int, tie_runs: bool) -> float:
    above, span = price - plant.idle_cost, plant.full_cost - plant.idle_cost
    if not span:
        return plant.capacity_w * (above > 0 or (above == 0 and tie_runs))
    return plant.capacity_w * min(max(above / span, 0), 1)
