"""pandapower writes the files, and its own power flow judges what is made of them."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from coordinator.cables.model import Phase
from coordinator.cables.reading import read_network
from coordinator.cables.strain import strain_of
from gridpact.errors import InputError
from gridpact.names import id_of


@pytest.fixture(scope="module")
def cigre():
    return pandapower.networks.create_cigre_network_lv()


@pytest.fixture
def net(cigre):
    return copy.deepcopy(cigre)


def read(tmp_path, net):
    pp.to_json(net, tmp_path / "net.json")
    return read_network(tmp_path / "net.json")


def bus(net, name):
    return net.bus.index[net.bus.name == f"Bus {name}"][0]


def tie(net, start, end):
    return pp.create_line(net, bus(net, start), bus(net, end), 0.1, "NAYY 4x50 SE")


def test_taps_switches_and_parallel_lines_come_out_as_in_pandapower(tmp_path, net):
    net.ext_grid.vm_pu = 1.02
    for key, value in {"changer_type": "Ratio", "neutral": 0, "step_percent": 2.5}.items():
        net.trafo[f"tap_{key}"] = value
    net.trafo["tap_side"], net.trafo["tap_pos"] = ["hv", "hv", "lv"], [-1, 0, 2]
    net.line.loc[0, "parallel"] = 2
    net.line.max_i_ka = 0.25
    pp.create_switch(net, bus(net, "R11"), tie(net, "R11", "R15"), "l", closed=False)
    net.line.loc[tie(net, "R16", "C12"), "in_service"] = False
    pp.create_switch(net, bus(net, "R17"), shed := pp.create_bus(net, 0.4), "b")
    pp.create_load(net, shed, 0.01)
    net.load.q_mvar = 0.0

    network = read(tmp_path, net)
    strain = strain_of(network, 1e6 * net.load.p_mw.to_numpy()[:, None])

    pp.runpp(net, numba=False)
    volts = net.res_bus.vm_pu[net.load.bus] * 400 / 3**0.5
    loading_pct = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    assert np.ravel(strain) == pytest.approx([loading_pct, volts.min(), volts.max()], abs=0.05)
    assert network.assumed[:2] == (207.8, 254)
    assert [each.home for each in network.connections[-2:]] == [id_of("Load C20"), "load-15"]


@pytest.mark.filterwarnings("ignore:tap_dependency_table")
def test_one_phase_loads_come_out_as_in_pandapower(tmp_path):
    net = pandapower.networks.ieee_european_lv_asymmetric("on_peak_566")
    loads = net.asymmetric_load
    loads[["q_a_mvar", "q_b_mvar", "q_c_mvar"]] = 0.0
    watts = 1e6 * loads[["p_a_mw", "p_b_mw", "p_c_mw"]].to_numpy(dtype=float)

    strain = strain_of(read(tmp_path, net), watts.sum(axis=1, keepdims=True))

    pp.runpp_3ph(net, numba=False)
    per_unit = net.res_bus_3ph.loc[loads.bus, ["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy()
    volts = per_unit[watts > 0] * 416 / 3**0.5
    assert [*strain.min_v, *strain.max_v] == pytest.approx([volts.min(), volts.max()], abs=0.1)


def test_a_toml_file_adds_the_band_and_the_homes_phases(tmp_path, net):
    pp.to_json(net, tmp_path / "net.json")
    (tmp_path / "homes.csv").write_text("home,node,phase\nann,Bus R15,b\n")
    (path := tmp_path / "n.toml").write_text('pandapower="net.json"\nhomes="homes.csv"\nmin_v=220')
    network = read_network(path)
    assert network.connections == [("ann", "Bus R15", Phase.B)]
    assert network.assumed[:2] == (220, 254)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda net: tie(net, "R11", "R4"), "closes a loop: Bus R3, Bus R4, Bus R11, Bus R3"),
        (lambda net: tie(net, "R1", "C1"), "two sources are joined .* Bus C1, Bus R1"),
        (lambda net: net.trafo.drop(1, inplace=True), "an island, .*: Bus I1, Bus I2"),
        (
            lambda net: net.bus.drop(bus(net, "I2"), inplace=True),
            "line 17 is at the unknown bus 22",
        ),
        (lambda net: net.line.pop("r_ohm_per_km"), "line 0 needs a positive number for r_ohm"),
    ],
)
def test_a_wrong_network_is_refused_by_name(tmp_path, net, spoil, cause):
    spoil(net)
    with pytest.raises(InputError, match=rf"net\.json: .*{cause}"):
        read(tmp_path, net)


@pytest.mark.parametrize(
    "text", ["", "[]", '{"_object": {}}', '{"_object": {"bus": 1}}', "[" * 9999]
)
def test_other_json_is_refused(tmp_path, text):
    (path := tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match=r"not valid JSON|is not a network"):
        read_network(path)
