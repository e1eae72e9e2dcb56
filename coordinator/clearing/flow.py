"""The cheapest flow through a graph, and the lowest prices that support it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import highspy
import numpy as np

# Energy comes from this node and goes to it. Its price is 0 and it need not balance.
GROUND = 0


class Arc(NamedTuple):
    tail: int
    head: int
    capacity: int
    cost: int
    tie_cost: int = 0
    """Decides only between flows of equal cost."""


def cheapest_flow(arcs: Sequence[Arc], node_count: int, *, tie_bound: int) -> list[int]:
    """The flow on each arc. `tie_bound` must exceed the tie costs around any cycle."""
    if not arcs:
        return []
    tails, heads, capacities, costs, tie_costs = np.array(arcs, dtype=np.int64).T
    balance = np.zeros(node_count)
    problem = highspy.HighsLp()
    problem.num_col_, problem.num_row_ = len(arcs), node_count
    problem.col_cost_ = (costs * tie_bound + tie_costs).astype(np.float64)
    problem.col_lower_, problem.col_upper_ = np.zeros(len(arcs)), capacities.astype(np.float64)
    problem.row_lower_, problem.row_upper_ = balance, balance
    problem.a_matrix_.start_ = np.arange(0, 2 * len(arcs) + 1, 2)
    problem.a_matrix_.index_ = np.column_stack((tails, heads)).ravel()
    problem.a_matrix_.value_ = np.tile((-1.0, 1.0), len(arcs))

    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.setOptionValue("output_flag", False)
    # Simplex ends on a vertex, and a vertex of a flow problem is in whole trades.
    solver.setOptionValue("solver", "simplex")
    solver.setOptionValue("presolve", "off")
    solver.passModel(problem)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"the flow solver stopped with {solver.getModelStatus()}")
    return [round(flow) for flow in solver.getSolution().col_value]


def lowest_prices(
    arcs: Sequence[Arc], flows: Sequence[int], floors: Mapping[int, int]
) -> dict[int, int]:
    """The least price at each node at which no arc would rather carry more or less.

    A solver's duals are any one of the prices that clear, so they are not used.
    """
    most_rise: dict[tuple[int, int], int] = {}

    def bound(tail: int, head: int, cost: int) -> None:
        if tail != GROUND:
            most_rise[tail, head] = min(cost, most_rise.get((tail, head), cost))

    for arc, flow in zip(arcs, flows, strict=True):
        if flow < arc.capacity:
            bound(arc.tail, arc.head, arc.cost)
        if flow > 0:
            bound(arc.head, arc.tail, -arc.cost)

    prices = {**floors, GROUND: 0}
    settled = False
    # This ends because a cheapest flow leaves no cycle that gains.
    while not settled:
        settled = True
        for (tail, head), rise in most_rise.items():
            if head in prices and (tail not in prices or prices[tail] < prices[head] - rise):
                prices[tail] = prices[head] - rise
                settled = False
    return prices
