"""The real gateway: with no usable identity, across a renewal, a replacement and a dead link."""

import asyncio
import socket
import time
from contextlib import asynccontextmanager, suppress

import pytest

from edge_agent.identity.enrolment import enrol
from edge_agent.identity.file import read_identity
from edge_agent.trading import uplink
from gridpact.errors import InputError
from gridpact.units import DAY_S
from gridpact.wire import channel
from simulators.community.identities import write_identity
from tests.coordinator.identity.peers import (
    ending,
    enrolled,
    gateway,
    invitation,
    refusal,
    stream,
    until,
)
from tests.postgres import sqlite_only


def latest_sequence(area):
    return area.ledger.awards_after("home", 0)[-1].sequence


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(uplink, "_FIRST_RETRY_S", 0.05)


def issued(area, folder, *addresses, **dates):
    credentials = area.issuer.authority.issue("home", **dates)
    return write_identity(folder / "identity.json", credentials, *(addresses or [area.address]))


def dated(path, **dates):
    path.write_text(read_identity(path).model_copy(update=dates).model_dump_json())


@pytest.fixture
def dead_address():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@pytest.mark.parametrize(
    "cause", ["has not enrolled", "is damaged", "expired on", "the clock says"]
)
@sqlite_only
async def test_with_no_usable_identity_it_heats_and_says_why(area, tmp_path, dead_address, cause):
    if cause == "is damaged":
        path = issued(area, tmp_path)
        path.write_text(path.read_text()[:-20])
    elif cause == "expired on":
        issued(area, tmp_path, valid_until=time.time() - DAY_S)
    elif cause == "the clock says":
        now = int(time.time())
        dated(issued(area, tmp_path, dead_address), valid_from=now + DAY_S)

    async with gateway(tmp_path) as agent:
        await until(lambda: agent.uplink.problem)
        assert cause in agent.uplink.problem
        assert agent.house.powers().heater_w == 1000


async def test_settings_that_contradict_the_certificate_are_refused(area, tmp_path):
    issued(area, tmp_path)
    with pytest.raises(InputError, match='certificate of "home", but the settings say home = "x"'):
        async with gateway(tmp_path, home="x"):
            pass


async def test_each_address_is_tried(area, tmp_path, dead_address):
    issued(area, tmp_path, dead_address, area.address)
    async with gateway(tmp_path) as agent:
        await until(agent.uplink.connected.is_set)
    assert area.issuer.register.homes() == ["home"]


async def test_a_certificate_past_half_its_life_is_renewed_on_connecting(area, tmp_path):
    old = read_identity(path := issued(area, tmp_path, valid_until=time.time() + 600))

    async with gateway(tmp_path) as agent:
        await until(agent.uplink.connected.is_set)

    assert read_identity(path).valid_until > time.time() + 364 * DAY_S
    assert path.stat().st_mode & 0o777 == 0o600
    assert "replaced" in (await refusal(area, old.credentials)).details()


async def test_a_gateway_that_stays_connected_renews_after_a_gate(area, tmp_path, monkeypatch):
    old = read_identity(path := issued(area, tmp_path, valid_until=time.time() + 600))
    monkeypatch.setattr(uplink, "_RENEWAL_RETRY_S", 0)
    async with gateway(tmp_path, area.clock) as agent:
        with monkeypatch.context() as not_yet:
            not_yet.setattr(agent.uplink, "_next_renewal_try", float("inf"))
            await until(agent.uplink.connected.is_set)
        assert read_identity(path) == old

        await area.close_gate()

        await until(lambda: read_identity(path) != old and agent.uplink.connected.is_set())
        assert agent.store.trades.membership.cursor == latest_sequence(area) > 0


async def test_a_new_pi_takes_over_the_account_and_the_old_one_is_shut_out(area, tmp_path):
    old = await enrolled(area, tmp_path / "old" / "identity.json")
    async with gateway(tmp_path / "old", area.clock) as agent:
        await until(agent.uplink.connected.is_set)
        await area.close_gate()
    token = invitation(area)

    async with stream(area, old.credentials) as call:
        await enrol(token, tmp_path / "new" / "identity.json")
        assert "has been replaced" in (await ending(call))[1]

    latest = latest_sequence(area)
    async with gateway(tmp_path / "new", area.clock) as agent:
        await until(lambda: agent.store.trades.membership.cursor == latest > 0)
    assert "has been replaced" in (await refusal(area, old.credentials)).details()


@asynccontextmanager
async def router(address):
    """Yields its address and its links. A link that is taken out stays open, and drops all."""
    host, port = address.split(":")
    links, writers = set(), []

    async def carry(link, reader, writer):
        with suppress(ConnectionError):
            while data := await reader.read(65536):
                if link in links:
                    writer.write(data)

    async def accept(near_reader, near_writer):
        far_reader, far_writer = await asyncio.open_connection(host, int(port))
        writers.extend((near_writer, far_writer))
        links.add(link := object())
        await asyncio.gather(
            carry(link, near_reader, far_writer), carry(link, far_reader, near_writer)
        )

    async with await asyncio.start_server(accept, "127.0.0.1", 0) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}", links
        for writer in writers:
            writer.close()


@sqlite_only
async def test_a_connection_that_goes_silent_is_rebuilt(area, tmp_path, monkeypatch):
    """The keep-alive runs 20 times as fast as it is set to."""
    options = dict(channel.GATEWAY_OPTIONS)
    assert options["grpc.keepalive_time_ms"] + options["grpc.http2.ping_timeout_ms"] < 55_000
    faster = [
        (key, value // 20 if key.endswith("_ms") else value) for key, value in options.items()
    ]
    monkeypatch.setattr(channel, "GATEWAY_OPTIONS", faster)
    connected = area.coordinator.gateways.connected
    async with router(area.address) as (address, links):
        issued(area, tmp_path, address)
        async with gateway(tmp_path) as agent:
            await until(agent.uplink.connected.is_set)
            silent = connected()["home"]

            links.clear()

            await until(lambda: connected().get("home") not in (None, silent))
            assert links
