"""`gridpact-sim bench`, small. It checks what is counted, and never a time."""

import json

from tests.system.programs import run


def test_every_gateway_trades_at_every_gate_and_comes_back_after_a_kill():
    result = run("gridpact-sim", "bench", "--gateways", 12, "--gates", 2, "--restart", "--json")

    assert result.returncode == 0, result.stderr
    figures = json.loads(result.stdout)
    assert (figures["gateways"], figures["missing_awards"], figures["disputed_awards"]) == (
        12,
        0,
        0,
    )
    for key in ("connect_s", "negotiation_s", "bare_grpc_s", "coordinator_rss_mib", "reconnect_s"):
        assert figures[key] > 0
    assert 1 < figures["market_rounds_max"] <= 6
    assert len(figures["gates"]) == 2
    for gate in figures["gates"]:
        forward, real_time = gate["rounds"]
        # Beside the rounds come two awards and a reading, each with its reply, and an outlook.
        assert gate["exchanges"] == 12 * (forward + real_time + 3)


def test_a_size_past_the_limit_is_refused():
    result = run("gridpact-sim", "bench", "--gateways", 1_000_000)

    assert result.returncode == 1
    assert "--gateways must be from 1 to 20000" in result.stderr
