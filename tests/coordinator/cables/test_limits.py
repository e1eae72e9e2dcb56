import json
from random import Random

import numpy as np
import pytest
from scipy.optimize import linprog
from typer.testing import CliRunner

from coordinator.cables.limits import segments_for
from coordinator.cables.model import Assumptions, Cable, Connection, Network, Phase, Source
from coordinator.cables.reading import read_network
from coordinator.cables.strain import strain_of
from coordinator.cli import program
from coordinator.segments.file import read_tree
from gridpact.errors import InputError
from tests.coordinator.cables.files import HOMES, LINES, write_lane


def farm(ohm, max_a):
    cables = [Cable("pole", "farm", ohm, ohm, max_a)]
    homes = [Connection("ann", "farm", Phase.B)]
    return Network([Source("pole", 230, 0, 0)], cables, homes, Assumptions(210, 240))


@pytest.mark.parametrize(
    ("ohm", "max_a", "import_kw", "export_kw"),
    [(1, 100, 20 * 0.210, 10 * 0.230), (0.01, 40, 40 * 0.210 - 1.25, 40 * 0.230 - 1.25)],
)
def test_one_home_gets_the_current_that_its_cable_allows(ohm, max_a, import_kw, export_kw):
    (segment,) = segments_for(farm(ohm, max_a)).segments
    assert segment[2:4] == pytest.approx((import_kw, export_kw), rel=0.015)


def random_network(rng):
    cables = []
    for node in range(1, rng.randint(5, 30)):
        ohm = complex(rng.uniform(0.002, 0.05), rng.uniform(0, 0.02))
        start, max_a = max(node - rng.randint(1, 3), 0), rng.choice([63, 100, 200, np.inf])
        cables.append(Cable(f"n{start}", f"n{node}", ohm, ohm * rng.uniform(1, 4), max_a))
    phases = rng.choice([list(Phase), [Phase.ALL], Phase.UNKNOWN.possible])
    homes = [
        Connection(f"h{n}", rng.choice(cables).end, rng.choice(phases))
        for n in range(rng.randint(2, 20))
    ]
    source = Source("n0", rng.uniform(228, 240), 0.003 + 0.02j, 0.003 + 0.02j, 400)
    return Network([source], cables, homes, Assumptions(212, 253, rng.choice([1, 0.9])))


def worst_loads_w(network, tree, way):
    """A linear program presses on each figure of the power flow, within the segments' limits.

    A home of unknown phase takes part in the flow or stays idle.
    """
    homes, assumed = network.connections, network.assumed
    passed = [{n for each in tree.places[h.home].segments for n in tree.path(each)} for h in homes]
    beyond = [[segment.name in names for names in passed] for segment in tree.segments]
    limits_w = [1000 * each[2 if way > 0 else 3] for each in tree.segments]
    most_w = assumed.home_max_a * network.sources[0].volts
    bounds = [
        (-1000 * assumed.counterflow_kw * bool(each.phase), most_w * (len(each.phase) or 1))
        for each in homes
    ]
    # Around one home's load, each figure is that of the home's own phase and cables.
    wishes, probes = [], 200 * np.eye(len(homes))
    for around in 3000 * np.eye(len(homes))[:, :, None]:
        before, after = (np.array(strain_of(network, way * (around + d))) for d in (0, probes))
        wishes += list((after - before) * [[1], [-1], [1]])
    solved = (linprog(-wish, beyond, limits_w, bounds=bounds).x for wish in wishes)
    return way * np.transpose(list(solved))


def is_safe(network, loads_w):
    loading_pct, min_v, max_v = strain_of(network, loads_w)
    low, high = network.assumed[:2]
    return loading_pct.max() <= 100 and low <= min_v.min() and max_v.max() <= high


@pytest.mark.parametrize("seed", [*range(6), 28])
def test_no_loads_within_the_limits_strain_a_random_network(seed):
    network = random_network(Random(seed))
    tree = segments_for(network)
    for way in (1, -1):
        assert is_safe(network, worst_loads_w(network, tree, way))


@pytest.mark.parametrize("way", [1, -1])
def test_the_ieee_feeder_is_safe_within_its_limits_and_not_far_beyond(reference, way):
    network = read_network(reference / "data/networks/ieee-eulv/network.toml")
    loads_w = worst_loads_w(network, segments_for(network), way)
    assert is_safe(network, loads_w)
    assert not is_safe(network, 1.1 * loads_w)


def test_a_home_of_unknown_phase_counts_on_all_three(tmp_path):
    tree = segments_for(read_network(write_lane(tmp_path, homes=HOMES + "eve,mill,\n")))
    assert {tree.path(each)[1] for each in tree.places["eve"].segments} == {
        "pole-a",
        "pole-b",
        "pole-c",
    }


def run(*arguments):
    return CliRunner().invoke(program, ["cables", *map(str, arguments)], catch_exceptions=False)


def test_the_command_writes_a_file_of_segments_and_replaces_none_unasked(tmp_path):
    path, out = write_lane(tmp_path), tmp_path / "segments.toml"
    shown = {each["name"]: each for each in json.loads(run(path, "--out", out, "--json").stdout)}
    assert shown["pole-a"]["homes"] == ["ann", "bob"]
    assert shown["pole-b"]["import_kw"] == pytest.approx(35 * 0.216 - 1.25, abs=0.015)
    assert read_tree(out).by_name["pole-b"].import_kw == shown["pole-b"]["import_kw"]
    out.write_text("# with our fees")
    with pytest.raises(InputError, match="already exists"):
        run(path, "--out", out)
    assert out.read_text() == "# with our fees"
    assert "216 to 250 V" in run(path, "--out", out, "--force").stdout
    assert set(read_tree(out).places) == {"ann", "bob", "cat", "dan"}


def test_milliohms_taken_for_ohms_are_refused(tmp_path):
    with pytest.raises(InputError, match='no limits keep the cables from "pole" safe'):
        run(write_lane(tmp_path, lines=LINES.replace("0.05,0.01,0.2,0.04", "50,10,200,40")))
