from random import Random

import pytest

from coordinator.segments.layout import Layout
from coordinator.segments.tree import Place, Segment, Tree
from coordinator.settlement.neighbours import trace_energy

SEGMENTS = (
    Segment("transformer", None, 100, 100, 0.03),
    Segment("elm", "transformer", 50, 50, 0.01),
    Segment("oak", "transformer", 50, 50, 0.02),
)


def traced(**net_wh):
    """A home's name starts with its street's."""
    tree = Tree(SEGMENTS, {home: Place.on(home[:3]) for home in net_wh})
    return trace_energy(Layout(tree, net_wh), net_wh)


def test_surplus_goes_first_to_the_nearest_and_pays_only_for_its_own_way():
    traces = traced(elm1=-5000, elm2=1000, elm3=2000, oak1=8000)

    assert traces["elm2"] == (1000, 0, 1000 * 40_000)
    # 2 kWh leave Elm Street, and none of them passes the transformer.
    assert traces["elm1"] == (5000, 2000 * 10_000, 5000 * 40_000 - 2000 * 10_000)
    assert traces["oak1"] == (2000, 8000 * 20_000 + 6000 * 30_000, 2000 * 30_000)


def test_fees_come_to_each_segments_net_flow_and_what_is_given_is_what_is_had():
    for seed in range(50):
        rng = Random(seed)
        net_wh = {f"{s}{n}": rng.randint(-4000, 4000) for s in ("elm", "oak") for n in range(4)}
        elm, oak = (sum(wh for h, wh in net_wh.items() if h[:3] == s) for s in ("elm", "oak"))
        traces = traced(**net_wh)

        due = abs(elm) * 10_000 + abs(oak) * 20_000 + abs(elm + oak) * 30_000
        assert sum(each.fees_nano for each in traces.values()) == pytest.approx(due, abs=4)
        had = sum(each.local_wh * (1 if net_wh[home] > 0 else -1) for home, each in traces.items())
        assert abs(had) <= 4


def test_a_home_with_one_neighbour_cannot_read_off_that_neighbours_use():
    one, other = (traced(elm1=3000, elm2=wh, oak1=2000, oak2=-1000 - wh) for wh in (-500, -900))
    assert one["elm1"] == other["elm1"]
    assert traced(elm1=3000, elm2=-500)["elm1"] == (0, 3000 * 40_000, 0)
