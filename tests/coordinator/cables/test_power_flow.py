import csv
from dataclasses import replace

import numpy as np
import pytest

from coordinator.cables.model import Assumptions, Cable, Connection, Network, Phase, Source
from coordinator.cables.power_flow import power_flow
from coordinator.cables.reading import read_network
from coordinator.cables.strain import strain_of


def test_the_ieee_feeder_has_its_known_voltages_at_its_peak_minute(reference):
    folder = reference / "data/networks/ieee-eulv"
    (supply,) = read_network(folder / "network.toml").supplies
    rows = list(csv.DictReader((folder / "peak-minute.csv").read_text().splitlines()))
    watts, vars_, volts = (np.array([float(r[k]) for r in rows]) for k in ("p_w", "q_var", "volts"))
    shares = np.array([[each.phase.shares for each in supply.connections]])
    flow = power_flow(
        replace(supply, volts=252.19), watts[:, None] * shares, vars_[:, None] * shares
    )
    assert flow.volts[shares > 0] == pytest.approx(volts, abs=0.3)


def two_homes(first, second):
    """Each wire has 0.5 ohm, and so has the neutral."""
    homes = [Connection("ann", "end", first), Connection("bob", "end", second)]
    cables = [Cable("pole", "end", 0.5, 2, max_a=40)]
    return Network([Source("pole", 230, 0, 0)], cables, homes, Assumptions(207, 253))


@pytest.mark.parametrize(
    ("phases", "watts", "loading_pct", "volts"),
    [
        ((Phase.A, Phase.A), (3000, 1200), 50, 210),
        ((Phase.B, Phase.UNKNOWN), (3000, 1200), 50, 210),
        ((Phase.ALL, Phase.ALL), (6600, 6600), 50, 220),
        ((Phase.C, Phase.C), (-3000, 600), 25, 240),
    ],
)
def test_strain_is_what_ohms_law_gives(phases, watts, loading_pct, volts):
    strain = strain_of(two_homes(*phases), np.array([watts], dtype=float).T)
    assert [*strain.loading_pct, *strain.min_v] == pytest.approx([loading_pct, volts], abs=0.01)


def test_a_load_that_no_voltage_can_carry_is_out_of_band_and_spoils_no_other_case():
    strain = strain_of(two_homes(Phase.A, Phase.A), np.array([[20_000.0, 4200], [0, 0]]))
    assert strain.min_v[0] < 150
    assert strain.loading_pct[0] > 200
    assert strain.min_v[1] == pytest.approx(210, abs=0.01)
