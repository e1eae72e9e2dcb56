"""`gridpact-sim hil` with no gateway."""

from tests.system.programs import run


def test_with_no_gateway_the_run_fails_and_prints_the_settings_for_one():
    result = run("gridpact-sim", "hil", "lost-sensor", "--wait-s", 1)
    assert result.returncode == 1
    assert result.stdout.startswith('FAIL  the gateway connects: "bench" did not reach 127.0.0.1:')
    assert 'profile = "mypv-ac-thor"' in result.stderr


def test_a_real_gateways_settings_are_not_overwritten(tmp_path):
    settings = tmp_path / "gateway.toml"
    settings.write_text('home = "mine"')
    result = run("gridpact-sim", "hil", "lost-sensor", "--gateway-settings", settings)
    assert (result.returncode, settings.read_text()) == (1, 'home = "mine"')
    assert "was not written by the bench" in result.stderr
    assert "Traceback" not in result.stderr
