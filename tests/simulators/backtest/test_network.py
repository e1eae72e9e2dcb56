import csv
import json
from dataclasses import replace
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from typer.testing import CliRunner

from coordinator.cables.reading import read_network
from coordinator.segments.tree import Place, Segment, Tree
from gridpact.errors import InputError
from gridpact.timeseries.prices import Price
from simulators.backtest.comparison import run_policy
from simulators.backtest.inputs import Request, build_street
from simulators.backtest.network import StreetNetwork
from simulators.backtest.period import Period
from simulators.backtest.street import Fees, Home, Street
from simulators.cli import program
from simulators.physics import ArraySpec, DatedCurve, HouseSpec, TankSpec
from tests.coordinator.cables.files import write_lane

HOUR = 3600
# All on one phase and at one node, so that its voltage can be worked out by hand.
NETWORK = """source_v = 230
source_r_ohm = 0
source_x_ohm = 0
min_v = 218
max_v = 253
lines = "lines.csv"
homes = "homes.csv"
"""
LINES = "from,to,r_ohm,x_ohm,r0_ohm,x0_ohm,max_a\npole,yard,0.25,0,0.25,0,45\n"
HOMES = "home,node,phase\nann,yard,a\nbob,yard,a\ncat,yard,a\n"


def test_each_policy_is_judged_by_a_power_flow_of_the_loads_that_it_saves(tmp_path):
    path = write_lane(tmp_path, NETWORK, LINES, HOMES)
    arguments = ["--network", str(path), "--days", "1", "--out", str(tmp_path), "--json"]
    ran = CliRunner().invoke(program, ["backtest", *arguments], catch_exceptions=False)
    policies = json.loads(ran.stdout)["policies"]
    for name, policy in policies.items():
        header, *rows = csv.reader((tmp_path / f"homes-{name}.csv").read_text().splitlines())
        assert header == ["time", "home-01_kw", "home-02_kw", "home-03_kw"]
        assert [rows[0][0], rows[-1][0]] == ["2024-04-07T22:00:00Z", "2024-04-08T21:55:00Z"]
        watts = 1000 * np.array([row[1:] for row in rows], dtype=float).reshape(24, 36).sum(1) / 12
        volts = 115 + np.sqrt(115**2 - 0.25 * watts)
        amps = abs(watts) / volts
        assert policy["network"] == pytest.approx(
            policy["network"]
            | {
                "worst_loading_pct": 100 * amps.max() / 45,
                "intervals_overloaded": (amps > 45).sum(),
                "min_v": volts.min(),
                "max_v": volts.max(),
                "intervals_out_of_band": (volts < 218).sum(),
            },
            abs=0.02,
        )
    assert policies["price_taker"]["network"]["intervals_overloaded"] > 0
    assert policies["gridpact"]["network"]["worst_loading_pct"] < 110
    assert policies["clairvoyant"]["network"]["intervals_outside_limits"] == 0
    page = (tmp_path / "report.html").read_text()
    assert "Voltages" in page
    assert f"{policies['price_taker']['network']['min_v']:.1f}" in page


@pytest.mark.parametrize(("place", "heater_kw"), [(Place.on("a"), 3), (Place.one_of("a", "b"), 1)])
def test_foresight_obeys_the_segments_and_counts_on_no_home_of_unknown_phase(
    tmp_path, place, heater_kw
):
    """Heat is nearly free at noon. Phase a takes 1 kW, and a neighbour's roof gives 2 kW."""
    period = Period(date(2024, 1, 10), 1, ZoneInfo("UTC"), warm_up_days=0, outage_days=0)
    prices = [Price(hour, HOUR, 0.01 if n == 12 else 0.3) for n, hour in enumerate(period.hours)]
    idle, sun = (DatedCurve(period.start, HOUR, [watts]) for watts in (0, 2000))
    tank = TankSpec(volume_l=500, heater_w=3000, start_c=60, loss_w_per_k=0)
    full = replace(tank, start_c=70)
    homes = [
        Home("ann", HouseSpec(idle, tanks=(tank,)), 0),
        Home("bob", HouseSpec(idle, tanks=(full,), arrays=(ArraySpec(sun, 2000),)), 0),
    ]
    segments = (Segment("a", None, 1, 5), Segment("b", None, 5, 1.5))
    tree = Tree(segments, {"ann": Place.on("a"), "bob": place})
    network = StreetNetwork(read_network(write_lane(tmp_path)), tree)
    street = Street(period, homes, prices, 60, 45, 15, fees=Fees(0, 0, 0.001), network=network)

    ann_kw, bob_kw = run_policy("clairvoyant", street).net_wh[:, 144:156].sum(axis=1) / 1000

    assert ann_kw == pytest.approx(heater_kw, abs=0.01)
    assert bob_kw == pytest.approx(-2 if place == Place.on("a") else -1.5, abs=0.01)


def test_homes_take_the_networks_places_in_order(tmp_path):
    path = write_lane(tmp_path)
    street, notes = build_street(Request(network=path, homes=3, days=1))
    assert [each[:2] for each in street.network.cables.connections] == [
        ("home-01", "gate"),
        ("home-02", "barn"),
        ("home-03", "mill"),
    ]
    assert any("3 of its 4 places" in note for note in notes)
    with pytest.raises(InputError, match="has places for 4 homes, not for 5"):
        build_street(Request(network=path, homes=5, days=1))


def test_roofs_of_a_given_size_are_spread_along_the_street(tmp_path):
    pv = tmp_path / "pv.csv"
    hours = (f"{h:02}:00,{max(0, 2 - abs(h - 12) / 3)}" for h in range(24))
    pv.write_text("\n".join(["time,roof_kw", *hours]))
    street, _ = build_street(Request(pv=pv, homes=7, days=1, roof_kwp=6, roof_every=2))
    houses = [home.house for home in street.homes]
    peaks_w = [max(house.arrays[0].power_w.values) if house.arrays else 0 for house in houses]
    assert peaks_w == pytest.approx([6000, 0, 6000, 0, 6000, 0, 6000])
    assert [number for number, house in enumerate(houses) if house.battery] == [2, 6]
