from pathlib import Path

import pytest

from edge_agent.settings import GatewaySettings
from gridpact.errors import InputError
from gridpact.settings import load_settings

EXAMPLE = (Path(__file__).parents[2] / "deploy/examples/gateway.toml").read_text()


@pytest.mark.parametrize(
    ("right", "wrong", "fragments"),
    [
        ("heater_kw = 1", "heater_kW = 1", ["heater_kW", 'did you mean "heater_kw"']),
        ('"eastron-sdm630"', '"eastron-sdm63"', ["meter.profile", 'mean "eastron-sdm630"']),
        ('"mypv-ac-thor"', '"eastron-sdm630"', ["not a known heater profile"]),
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
