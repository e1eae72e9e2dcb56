from datetime import time
from pathlib import Path

import pytest
from pydantic import Field

from gridpact.errors import InputError
from gridpact.settings import LocalTime, Name, Section, SettingsPath, Zone, load_settings


class Heater(Section):
    power_w: float = Field(1000, gt=0)


class Tank(Section):
    name: Name
    ready_by: LocalTime = time(7)
    heater: Heater = Heater()


class Home(Section):
    timezone: Zone | None = None
    store: SettingsPath = Path("home.db")
    tanks: list[Tank] = Field(default_factory=list)


CLEAN = """\
# Pesuhuoneen lämminvesivaraaja
timezone = "Europe/Helsinki"
[[tanks]]
name = "attic"
[tanks.heater]
power_w = 2000
[[tanks]]
name = "cellar"
ready_by = "6:30"
[tanks.heater]
power_w = 3000
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "home.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_reads_the_same_however_it_was_saved(path, encoding, newline):
    path.write_text(CLEAN, encoding=encoding, newline=newline)

    home = load_settings(path, Home)

    assert home.timezone.key == "Europe/Helsinki"
    assert home.store == path.with_name("home.db")
    tanks = [(tank.name, tank.ready_by, tank.heater.power_w) for tank in home.tanks]
    assert tanks == [("attic", time(7), 2000), ("cellar", time(6, 30), 3000)]


@pytest.mark.parametrize(
    ("right", "wrong", "line", "cause"),
    [
        ("ready_by", "redy_by", 9, 'tanks[2].redy_by: unknown key; did you mean "ready_by"?'),
        ("ready_by", "zzz", 9, "unknown key; the keys here are name, ready_by, heater"),
        ("ready_by", "store", 9, "unknown key here; it belongs at the top"),
        ("ready_by", "power_w", 9, "unknown key here; it belongs under [tanks.heater]"),
        ("ready_by", '"ready by"', 9, 'did you mean "ready_by"?'),
        ('name = "cellar"', "", 7, "tanks[2].name: is required, and missing"),
        ("2000", "0", 6, "tanks[1].heater.power_w: should be greater than 0, but is 0"),
        ("3000", '"3 kW"', 11, "tanks[2].heater.power_w: should be a valid number, but is '3 kW'"),
        ("3000", '"3000"', 11, "but is '3000' (write it without quotes)"),
        ("3000", "nan", 11, "should be a finite number"),
        ("3000", "3000,5", 11, "use a decimal point, not a comma"),
        ('"attic"', "\u201cattic\u201d", 4, "use straight quotes"),
        ('"attic"', '\u00a0"attic"', 4, "one is a no-break or wide space"),
        ('"attic"', r'"C:\Users"', 4, "backslashes in single quotes"),
        ('"attic"', "True", 4, "true and false in lower case"),
        ('"attic"', "attic", 4, "put text in quotes"),
        ('"attic"', '"the attic"', 4, "tanks[1].name: 'the attic' is not a name"),
        ("6:30", "25:00", 9, '"25:00" is not a time of day'),
        ("Helsinki", "Helsinky", 2, 'did you mean "Europe/Helsinki"?'),
        ('timezone = "Europe/Helsinki"', 'store = ""', 2, "store: should name a file"),
        ('timezone = "Europe/Helsinki"', 'store = "~nobody-here/x"', 2, "has no home folder"),
    ],
)
def test_a_mistake_is_named_with_its_file_line_key_and_cause(path, right, wrong, line, cause):
    path.write_text(CLEAN.replace(right, wrong), encoding="utf-8")

    with pytest.raises(InputError) as refusal:
        load_settings(path, Home)

    assert str(refusal.value).startswith(f"{path}, line {line}: ")
    assert cause in str(refusal.value)


def test_every_mistake_is_listed_with_unknown_keys_first(path):
    path.write_text('[[tanks]]\nnmae = "attic"\n')

    with pytest.raises(InputError) as refusal:
        load_settings(path, Home)

    assert str(refusal.value).splitlines() == [
        f'{path}, line 2: tanks[1].nmae: unknown key; did you mean "name"?',
        f"{path}, line 1: tanks[1].name: is required, and missing",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param(None, "cannot be read: No such file", id="missing"),
        pytest.param("#" * 2**21, "larger than the limit of 1 MiB", id="huge"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep"),
        pytest.param("a = " + "9" * 5000, "a number that is too long", id="long-number"),
        pytest.param('[tanks]\nname = "attic"', r"write \[\[tanks\]\]", id="single-brackets"),
        pytest.param('store = "cut sho', "line 1: not valid TOML", id="cut-short"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(path, text, cause):
    if text:
        path.write_text(text)

    with pytest.raises(InputError, match=rf"home\.toml.*{cause}"):
        load_settings(path, Home)
