import pytest

from coordinator.cables.model import Cable, Phase
from coordinator.cables.reading import read_network
from gridpact.errors import InputError
from tests.coordinator.cables.files import HOMES, LINES, NETWORK, write_lane


def test_lists_from_a_spreadsheet_read_like_clean_ones(tmp_path):
    clean = read_network(write_lane(tmp_path))
    assert clean.cables[2] == Cable("gate", "mill", 0.1 + 0.01j, 0.4 + 0.04j, 35)
    lines = LINES.replace(",", ";").replace(".", ",").replace("r_ohm", "R (Ohm)")
    homes = (
        "Phase\tHome\tNode\tStreet\nL1\tann\tgate\tElm\n1\tbob\tbarn\n2\tcat\tmill\n3\tdan\tbarn"
    )
    saved = write_lane(tmp_path, lines=f"\ufeffCables, 2024;;\n\n{lines};;;\n", homes=homes)
    assert read_network(saved) == clean


def test_a_node_is_found_however_its_accent_is_stored(tmp_path):
    lines, homes = LINES.replace("mill", "m\u00fchle"), HOMES.replace("mill", "mu\u0308hle")
    network = read_network(write_lane(tmp_path, lines=lines, homes=homes))
    assert network.connections[2].node == "m\u00fchle"


def test_cables_may_be_listed_in_any_order_and_either_way_round(tmp_path):
    header, *rows = LINES.replace("gate,barn", "barn,gate").splitlines()
    lines = "\n".join([header, *reversed(rows)])
    with pytest.raises(InputError, match="could be at any of barn, pole; name it with source_node"):
        read_network(write_lane(tmp_path, lines=lines))
    path = write_lane(tmp_path, f'{NETWORK}source_node = "pole"', lines)
    (supply,) = read_network(path).supplies
    ways = {(cable.start, cable.end) for cable in supply.cables[1:]}
    assert ways == {("pole", "gate"), ("gate", "barn"), ("gate", "mill")}


def test_what_a_file_leaves_open_is_noted(tmp_path):
    homes = HOMES.replace("mill,b", "mill,").replace("barn,c", "barn,L1+L2+L3")
    network = read_network(write_lane(tmp_path, lines=LINES.replace("1.0,0.08", ","), homes=homes))
    assert [each.phase for each in network.connections[2:]] == [Phase.UNKNOWN, Phase.ALL]
    assert network.cables[1].zero_sequence_ohm == 1 + 0.08j
    assert "no r0_ohm" in network.notes[0]
    assert "unknown phase, so counted on all three: cat" in network.notes[1]


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("lines", ",35\n", ",35\nbarn,mill,1,0,4,0,\n", "a loop: gate, barn, mill, gate;"),
        ("lines", ",35\n", ",35\ngate,mill,1,0,4,0,\n", "a loop: gate, mill, gate;"),
        ("lines", ",35\n", ",35\nmill,mill,1,0,4,0,\n", "a loop: mill, mill;"),
        ("lines", ",35\n", ",35\nmill,pole,1,0,4,0,\n", "a loop: pole, gate, mill, pole;"),
        ("lines", "gate,mill", "gait,mill", "an island, with no cable to a source: gait, mill"),
        ("lines", "pole,", "x,y,1,0,4,0,\npole,", "an island, with no cable to a source: x, y"),
        ("homes", "mill", "mil", '"cat" is at the unknown node "mil", which no cable reaches; did'),
        ("homes", "bob", "ann", 'line 3: "ann" is on line 2 already'),
        ("homes", "mill,b", "mill,3", "homes.csv, line 4: the phase '3' should be"),
        ("homes", "mill,b", ",b", 'line 4: has nothing in the column "node"'),
        ("lines", "0.25", "-0.25", "lines.csv, line 3: r_ohm is '-0.25'"),
        ("lines", "0.25", "0,25", "line 3: has 8 cells"),
        ("lines", ",35", ",0", "line 4: max_a is 0"),
        ("lines", "max_a", "max_amps", 'unknown column "max_amps"; did you mean "max_a"'),
        ("lines", "r_ohm", "r_ohm_per_km", "needs a header with the columns from, to, r_ohm"),
        ("network", "235", "400", "400.0 V, which is not inside the band of 216 to 250 V"),
        ("network", "min_v = 216", "", "needs min_v"),
        ("network", "lines.csv", "cables.csv", "cables.csv: cannot be read"),
    ],
)
def test_a_wrong_network_is_refused_by_name(tmp_path, file, old, new, cause):
    texts = {"network": NETWORK, "lines": LINES, "homes": HOMES}
    texts[file] = texts[file].replace(old, new, 1)
    with pytest.raises(InputError) as refusal:
        read_network(write_lane(tmp_path, **texts))
    assert cause in str(refusal.value)
