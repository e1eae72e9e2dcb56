"""Clears many random trees by each method, and compares them with a linear program.

Run it from the root: python -m tests.coordinator.clearing.measure_trees
"""

from collections import Counter
from dataclasses import replace

from coordinator.market import Terms, clear
from tests.coordinator.clearing.test_trees import COARSE, optimum, random_tree

# Values are whole cents, and no chain has ten links, so the paper's methods can be exact too.
_TENTHS = Terms.of(trade_kwh=0.1, tick_per_kwh=0.001, floor_per_kwh=-0.2, cap_per_kwh=0.5)
_FIRST_SEED = 1000


def main():
    large = [random_tree(_FIRST_SEED + n, size=(8, 30)[n % 2]) for n in range(1000)]
    small = [replace(random_tree(_FIRST_SEED + n, COARSE, 3), terms=_TENTHS) for n in range(20)]
    for method, markets in (("ladder", large), ("ascending", small), ("descending", small)):
        counts, worst = Counter(), 0.0
        for market in markets:
            clearing, best = clear(market, method), optimum(market)
            is_rationed = bool(clearing.shortfall_kwh or clearing.surplus_kwh)
            counts["stable"] += clearing.stable
            counts["infeasible"] += best is None
            counts["rationed just when infeasible"] += is_rationed == (best is None)
            if best is not None:
                worst = max(worst, abs(best - clearing.welfare))
        print(f"{method}: {len(markets)} trees, {dict(counts)}, welfare off by at most {worst:.1g}")


if __name__ == "__main__":
    main()
