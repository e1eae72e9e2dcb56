import re
from pathlib import Path

import pytest

from edge_agent.settings import GatewaySettings
from gridpact.errors import InputError
from gridpact.settings import load_settings
from tests.system.programs import run

EXAMPLE = (Path(__file__).parents[2] / "deploy/examples/gateway.toml").read_text()


@pytest.mark.parametrize(
    ("right", "wrong", "fragments"),
    [
        ("heater_kw = 1", "heater_kW = 1", ["heater_kW", 'did you mean "heater_kw"']),
        ('"eastron-sdm630"', '"eastron-sdm63"', ["meter.profile", 'mean "eastron-sdm630"']),
        ('"mypv-ac-thor"', '"eastron-sdm630"', ["not a known heater or relay profile"]),
        ('"tcp://127.0.0.1:5020"', '"127.0.0.1"', ["meter.url", "tcp://HOST:PORT"]),
        ('["06:30"]', '["6.30"]', ["ready_by", "not a time of day"]),
        ("volume_l = 200", "volume_l = -200", ["volume_l", "-200"]),
    ],
)
def test_a_wrong_setting_is_refused_with_its_line_and_cause(tmp_path, right, wrong, fragments):
    path = tmp_path / "gateway.toml"
    path.write_text(EXAMPLE.replace(right, wrong))
    line = EXAMPLE[: EXAMPLE.index(right)].count("\n") + 1
    with pytest.raises(InputError) as refusal:
        load_settings(path, GatewaySettings)
    for fragment in (f"{path}, line {line}:", *fragments):
        assert fragment in str(refusal.value)


def test_temperatures_out_of_order_are_refused(tmp_path):
    path = tmp_path / "gateway.toml"
    path.write_text(EXAMPLE.replace("top_c = 70", "top_c = 50"))
    with pytest.raises(InputError, match="40, 55 and 50"):
        load_settings(path, GatewaySettings)


def written_by_init(tmp_path):
    """The file with every table switched on."""
    path = tmp_path / "gateway.toml"
    assert run("gridpact-agent", "init", cwd=tmp_path).returncode == 0
    assert load_settings(path, GatewaySettings).loads == []
    return path, re.sub(r"(?m)^# (?=\[|\w+ = )", "", path.read_text())


def test_init_writes_a_file_whose_every_table_works_and_never_overwrites(tmp_path):
    path, everything = written_by_init(tmp_path)
    path.write_text(everything)
    assert len(load_settings(path, GatewaySettings).loads) == 5
    assert "already exists" in run("gridpact-agent", "init", cwd=tmp_path).stderr
    assert path.read_text() == everything


def test_unsafe_wiring_is_refused(tmp_path):
    path, everything = written_by_init(tmp_path)
    for right, wrong, cause in (
        ("allow_without_timer = true", "", "set allow_without_timer = true"),
        ("channel = 2", "channel = 1", "same url, unit and channel"),
        ("thermometer = ", "# ", "needs a thermometer"),
        ("top_c = 70", "top_c = 60", "at least 62 for disinfection"),
        ("need_kwh = 4", "need_kwh = 40", "does not fit into the 12 hours"),
    ):
        path.write_text(everything.replace(right, wrong))
        with pytest.raises(InputError, match=cause):
            load_settings(path, GatewaySettings)


def test_a_profiles_folder_under_an_unknown_user_is_refused(tmp_path):
    path = tmp_path / "gateway.toml"
    path.write_text(f'profiles_folder = "~no-such-user/profiles"\n{EXAMPLE}')
    with pytest.raises(InputError, match='"~no-such-user" has no home folder'):
        load_settings(path, GatewaySettings)


def test_a_battery_that_takes_no_commands_may_only_be_watched(tmp_path):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles/gauge.toml").write_text(
        'description = "x"\n'
        "battery.readings = { soc_pct = { address = 1 }, power_w = { address = 2 } }"
    )
    path = tmp_path / "gateway.toml"
    text = (
        'profiles_folder = "profiles"\n'
        'batteries = [{ url = "tcp://127.0.0.1:5024", profile = "gauge", capacity_kwh = 10,'
        f" power_kw = 5, allow_without_timer = true }}]\n{EXAMPLE}"
    )
    path.write_text(f"watch_only = true\n{text}")
    assert len(load_settings(path, GatewaySettings).batteries) == 1
    path.write_text(text)
    with pytest.raises(InputError, match="gauge takes no commands"):
        load_settings(path, GatewaySettings)
