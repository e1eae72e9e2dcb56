"""The systemd units, as systemd's own tools see them."""

import subprocess
import tomllib

import pytest

from tests.deploy.conftest import CHECKOUT, DEPLOY, require
from tests.deploy.systemctl import unit_settings

AGENT = DEPLOY / "pi/gridpact-agent.service"
each_unit = pytest.mark.parametrize(
    "unit", [AGENT, DEPLOY / "systemd/gridpact-coordinator.service"], ids=lambda path: path.stem
)


def analyze(*arguments):
    require("systemd-analyze")
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


@each_unit
def test_a_unit_is_valid_and_a_misspelt_one_is_not(unit, tmp_path):
    program = tmp_path / unit_settings(unit)["ExecStart"].split()[0].lstrip("/")
    installed = tmp_path / "etc/systemd/system" / unit.name
    for path in (program, installed):
        path.parent.mkdir(parents=True)
    program.touch(0o755)

    def verify(text):
        installed.write_text(text)
        return analyze("verify", f"--root={tmp_path}", "--recursive-errors=no", unit.name)

    result = verify(unit.read_text())
    assert (result.returncode, result.stderr) == (0, "")
    assert verify(unit.read_text().replace("WatchdogSec", "WatchdogSek")).returncode != 0


@each_unit
def test_a_unit_scores_three_or_better(unit):
    result = analyze("security", "--offline=true", "--threshold=30", unit)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_gateway_has_time_to_switch_off_four_of_the_slowest_loads_in_turn():
    def slowest_write_s(path):
        profile = tomllib.loads(path.read_text())
        pauses = ("pause_s", "connect_pause_s", "write_pause_s")
        # One time-out to connect, and one for the answer.
        return 2 * profile.get("timeout_s", 3) + sum(profile.get(key, 0) for key in pauses)

    slowest_s = max(map(slowest_write_s, (CHECKOUT / "edge_agent/devices").rglob("*.toml")))
    assert int(unit_settings(AGENT)["TimeoutStopSec"]) > 4 * slowest_s
