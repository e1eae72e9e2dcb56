import pytest

from coordinator.segments.file import read_tree, tree_as_toml
from coordinator.segments.tree import Place, Segment
from gridpact.errors import InputError
from gridpact.names import id_of

STREET = """
[[segments]]
name = "elm-a"
parent = "elm"
phase = "L1"
import_kw = 46
homes = ["ann", "bob"]

[[segments]]
name = "elm"
import_kw = 132
export_kw = 90
fee_per_kwh = 0.02
homes = ["eve"]
three_phase_homes = ["dan"]

[[segments]]
name = "elm-b"
parent = "elm"
phase = "B"
import_kw = 46

[[segments]]
name = "elm-c"
parent = "elm"
phase = 3
import_kw = 46
"""
PHASES = ("elm-a", "elm-b", "elm-c")


def read(tmp_path, text):
    (path := tmp_path / "segments.toml").write_text(text)
    return read_tree(path)


def test_a_street_is_read_with_parents_first_and_a_place_for_each_home(tmp_path):
    tree = read(tmp_path, STREET)
    assert tree.segments[:2] == (
        Segment("elm", None, 132, 90, 0.02),
        Segment("elm-a", "elm", 46, 46),
    )
    assert tree.places == {
        "ann": Place(("elm-a",)),
        "bob": Place(("elm-a",)),
        "dan": Place(PHASES, evenly=True),
        "eve": Place(PHASES, evenly=False),
    }
    assert read(tmp_path, tree_as_toml(tree)) == tree


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('name = "elm"', 'name = "elm"\nparent = "elm-b"', "loop: elm -> elm-b -> elm"),
        (
            'name = "elm"',
            'name = "elms"',
            'parent of "elm-a" is "elm", which is not known; did you',
        ),
        ('name = "elm-c"', 'name = "elm-b"', '"elm-b" is used 2 times'),
        ('["eve"]', '["ann"]', '"ann" is placed twice: on elm-a and on elm-a, elm-b, elm-c'),
        ('homes = ["ann"', 'three_phase_homes = ["ann"', '"elm-a" has one phase'),
        ("phase = 3", "phase = 2", "one segment for each of a, b and c"),
        ("phase = 3", 'phase = "n"', "segments[4].phase: should be 'a', 'b' or 'c'"),
        ("import_kw = 132", "import_kw = -1", "line 11: segments[2].import_kw"),
        ("import_kw = 132", "", "segments[2].import_kw: is required"),
        ("\n\n", '\n[[places]]\nhomes = ["x"]\nacross = ["elm-d"]\n', '"x" is placed on "elm-d"'),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=r"segments\.toml") as refusal:
        read(tmp_path, STREET.replace(old, new, 1))
    assert cause in str(refusal.value)


def test_a_branch_may_repeat_its_phase_but_not_change_it(tmp_path):
    lane = '[[segments]]\nname = "lane"\nparent = "elm-a"\nimport_kw = 9\nphase = "{}"\n'
    assert read(tmp_path, STREET + lane.format("a")).places["ann"] == Place(("elm-a",))
    with pytest.raises(InputError, match='"lane" has phase b, but is fed by "elm-a"'):
        read(tmp_path, STREET + lane.format("b"))


def test_streets_and_homes_go_by_the_names_that_people_give_them(tmp_path):
    text = STREET.replace('"elm"', '"Mühlweg 🌳"').replace('"ann"', '"Familie Müller"')
    tree = read(tmp_path, text)
    assert tree.path("elm-a") == ["Mühlweg 🌳", "elm-a"]
    assert tree.places[id_of("Familie Müller")] == Place(("elm-a",))
    with pytest.raises(InputError, match='"Familie Müller" is placed twice'):
        read(tmp_path, text.replace('"eve"', '"Familie Müller"'))
    assert read(tmp_path, tree_as_toml(tree)) == tree
