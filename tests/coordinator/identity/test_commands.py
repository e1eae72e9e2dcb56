"""init, invite, enrol and revoke as people run them."""

import socket
import subprocess
import sys
import textwrap
from random import Random

import pytest

from gridpact.errors import InputError
from gridpact.wire.token import decode_token
from tests.system.programs import run, service


def test_from_init_to_revoke(tmp_path):
    home = "Müller & Söhne"
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{spare.getsockname()[1]}"
    supplier, pi = tmp_path / "coordinator.toml", tmp_path / "pi" / "gateway.toml"
    assert run("gridpact-coordinator", "init", "--address", address, cwd=tmp_path).returncode == 0
    token = run("gridpact-coordinator", "invite", home, cwd=tmp_path).stdout
    pi.parent.mkdir()
    with (
        socket.socket() as no_meter,
        service(tmp_path / "c.log", "gridpact-coordinator", "run", "-c", supplier) as coordinator,
    ):
        no_meter.bind(("127.0.0.1", 0))
        url = f"tcp://127.0.0.1:{no_meter.getsockname()[1]}"
        meter = f'meter = {{ url = "{url}", profile = "eastron-sdm630" }}'
        pi.write_text(f"period_s = 0.2\npage.enabled = false\n{meter}")
        with service(tmp_path / "a.log", "gridpact-agent", "run", "-c", pi) as agent:
            agent.wait_for("has not enrolled")
            coordinator.wait_for("listening")
            enrolled = run("gridpact-agent", "enrol", token, cwd=pi.parent)
            assert enrolled.stdout.startswith(f'Enrolled as "{home}" with {address}.')
            coordinator.wait_for("home connected +home=muller-sohne-[0-9a-f]{8}")
            statement = run("gridpact-agent", "statement", cwd=pi.parent).stdout
            assert statement.startswith(f"{home}, ")
            assert run("gridpact-coordinator", "revoke", home, cwd=tmp_path).returncode == 0
            agent.wait_for("has been revoked")

    for key in (tmp_path / "authority.pem", pi.with_name("identity.json")):
        assert key.stat().st_mode & 0o777 == 0o600
    logs = agent.log.read_text() + coordinator.log.read_text() + enrolled.stdout + enrolled.stderr
    for unwanted in ("PRIVATE KEY", token[20:60], "Traceback"):
        assert unwanted not in logs


async def test_a_token_reads_the_same_from_a_mail_and_any_slip_is_caught(area):
    token = area.issuer.invite("home", ["market.example.org:7420", "[::1]:1"], 3600)
    mailed = '"' + "\r\n  ".join(textwrap.wrap(token, 72)) + '"\r\n'
    assert decode_token(mailed) == decode_token(token)
    assert decode_token(token).addresses == ("market.example.org:7420", "[::1]:1")
    for at in Random(0).sample(range(20, len(token) - 2), 200):
        for slip in (token[:at], token[:at] + token[at + 1 :], f"{token[:at]}é{token[at + 1 :]}"):
            with pytest.raises(InputError, match="cut short or mistyped"):
                decode_token(slip)


async def test_names_that_cannot_be_homes_are_refused(area):
    area.issuer.invite("elm-4", [area.address], 3600)
    with pytest.raises(InputError, match="belongs to the supplier"):
        area.issuer.invite("g1", [area.address], 3600)
    with pytest.raises(InputError, match="is not a name"):
        area.issuer.invite("elm 4", [area.address], 3600)
    with pytest.raises(InputError, match='did you mean "elm-4"'):
        area.issuer.revoke("elm4")


def test_a_running_gateway_does_not_load_cryptography():
    probe = "import sys, edge_agent.cli; print('cryptography' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "False\n"
