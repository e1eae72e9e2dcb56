import csv
import json
from pathlib import Path

import pytest

from coordinator.market import clear
from gridpact.errors import InputError
from simulators.market_file import read_market
from tests.system.programs import run

EXAMPLE = Path(__file__).parents[3] / "deploy/examples/market.json"


def edited(folder, old, new):
    text = EXAMPLE.read_text()
    assert old in text
    (path := folder / "market.json").write_text(text.replace(old, new, 1))
    return path


def test_the_sample_markets_give_their_best_welfare(reference):
    rows = list(csv.DictReader((reference / "markets/optimum.csv").read_text().splitlines()))
    assert len(rows) == 5
    for row in rows:
        result = clear(read_market(reference / "markets" / row["file"]))
        assert result.welfare == pytest.approx(float(row["welfare"]), abs=1e-6), row
        assert result.stable, row


@pytest.mark.parametrize("method", ["ladder", "ascending", "descending"])
def test_a_segment_limits_the_homes_on_it(tmp_path, method):
    market = json.loads(EXAMPLE.read_text())
    limits = {"import_limit_kwh": 0.7, "export_limit_kwh": 0, "fee_per_kwh": 0.01}
    market["segments"] = [{"id": "lane", "parent": "co-op", **limits}]
    market["links"][-1]["seller"] = "lane"
    (path := tmp_path / "market.json").write_text(json.dumps(market))

    result = clear(read_market(path), method)

    # Without the segment, the cottage takes 1 kWh, which is all that the biogas can spare.
    assert sum(round(10 * each.kwh) for each in result.contracts if each.buyer == "cottage") == 7
    assert result.stable


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (path := tmp_path / "market.json").write_text(EXAMPLE.read_text(), encoding, newline="\r\n")

    assert read_market(path) == read_market(EXAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"capacity_kwh"',
            '"capacity_kw"',
            'agents[2].capacity_kw: unknown key; did you mean "capacity_kwh"? (agent "biogas"',
        ),
        ('"generator"', '"genrator"', 'but is "genrator"; did you mean "generator"?'),
        ('"real-time"', '"forward"', "agents[1].expected_price: is required"),
        (
            '"buyer": "cottage"',
            '"buyer": "cotage"',
            'links[7]: no agent is called "cotage"; did you mean "cottage"?',
        ),
        ('"buyer": "cottage"', '"buyer": "co-op"', 'links[7]: "co-op" cannot sell to itself'),
        ('"id": "bakery"', '"id": "barn"', 'agents[5].id: "barn" is used twice'),
        ('"max_kwh": 2', '"max_kwh": -2', "links[1].max_kwh: should be greater than or equal to 0"),
        ('"max_kwh": 2', '"max_kwh": NaN', "links[1].max_kwh: should be a finite number"),
        ('"max_kwh": 2', '"max_kwh": "2"', "write it without quotes"),
        ('"max_kwh": 2', '"max_kwh": 2, "max_kwh": 3', 'the key "max_kwh" is given twice'),
        (
            '"export_price": 0.04',
            '"export_price": 0.4',
            "agents[3]: export_price must not be above",
        ),
        ("0.01,", "0,01,", "line 4: not valid JSON at column 21"),
        (
            '0.01,\n  "price_floor_per_kwh": 0',
            '1e-6, "price_floor_per_kwh": -20',
            "past the limit of 10,000,000",
        ),
        (
            '"agents": [',
            '"agents": [' + "{}," * 20_000,
            "agents: has 20,006 entries, past the limit",
        ),
        ('"links": [', '"links": ' + "[" * 100_000, "is nested too deeply"),
    ],
    ids=lambda text: text[:24],
)
def test_a_refusal_names_the_file_the_place_and_the_cause(tmp_path, old, new, message):
    path = edited(tmp_path, old, new)

    with pytest.raises(InputError) as refusal:
        read_market(path)

    assert str(refusal.value).startswith(str(path))
    assert message in str(refusal.value)


def test_the_command_prints_contracts_for_a_person():
    lines = [line.split() for line in run("gridpact-sim", "clear", EXAMPLE).stdout.splitlines()]

    # The cottage's last 0.5 kWh is worth 0.15, and the mains would ask 0.21 with the fee.
    assert ["co-op", "cottage", "1", "0.15"] in lines
    # That 0.5 kWh, less 2 kWh of biogas at 0.08 and the fee on 2.5 kWh.
    assert ["Welfare", "-0.110000"] in lines


def test_a_market_that_cannot_balance_is_a_warning(tmp_path):
    path = edited(tmp_path, '"net_demand_kwh": 2.5', '"net_demand_kwh": 5')

    done = run("gridpact-sim", "clear", path, "--method", "ascending", "--json")

    result = json.loads(done.stdout)
    assert (done.returncode, result["stable"]) == (0, True)
    assert (result["shortfall_kwh"], result["surplus_kwh"]) == (1, 0)
    assert sum(each["kwh"] for each in result["contracts"] if each["buyer"] == "bakery") == 4
    assert "a shortfall of 1 kWh" in done.stderr


def test_a_market_too_large_to_adjust_is_refused(tmp_path):
    path = edited(tmp_path, '"tick_per_kwh": 0.01', '"tick_per_kwh": 0.000001')

    done = run("gridpact-sim", "clear", path, "--method", "descending", "--json")

    assert (done.returncode, done.stdout) == (1, "")
    assert "past the limit of 20,000,000; use --method ladder" in done.stderr
