"""Who gets in, and who does not."""

import asyncio
import time
from dataclasses import replace

import grpc
import pytest
from cryptography import x509
from grpc import StatusCode

from coordinator.identity import authority as issuing
from coordinator.identity.authority import Authority
from edge_agent.identity.enrolment import enrol, renew
from gridpact.errors import InputError
from gridpact.wire.channel import COORDINATOR_NAME, open_channel
from gridpact.wire.token import Invitation
from tests.coordinator.identity.peers import (
    ending,
    enrolled,
    greet,
    invitation,
    is_welcome,
    refusal,
    stream,
)
from tests.postgres import sqlite_only


async def test_no_certificate_and_no_tls_are_refused(area):
    tls = grpc.ssl_channel_credentials(area.issuer.authority.certificate.encode())
    naming = [("grpc.ssl_target_name_override", COORDINATOR_NAME)]
    for channel in (
        grpc.aio.secure_channel(area.address, tls, naming),
        grpc.aio.insecure_channel(area.address),
    ):
        async with channel:
            with pytest.raises(grpc.aio.AioRpcError) as refused:
                await greet(channel, "home")
        assert refused.value.code() is StatusCode.UNAVAILABLE
    assert await is_welcome(area, area.issuer.authority.issue("home"))


async def test_a_foreign_or_expired_certificate_is_refused(area, tmp_path):
    ours, theirs = area.issuer.authority, Authority.create(tmp_path / "other.pem")
    foreign = replace(theirs.issue("home"), authority=ours.certificate)
    for credentials in (foreign, ours.issue("home", valid_until=time.time() - 60)):
        assert (await refusal(area, credentials)).code() is StatusCode.UNAVAILABLE
    assert area.issuer.register.homes() == []


async def test_a_token_trusts_its_own_authority_alone(area, tmp_path):
    other = Authority.create(tmp_path / "other.pem").certificate
    token = invitation(area)
    pinned_elsewhere = Invitation(token.addresses, replace(token.credentials, authority=other))
    with pytest.raises(InputError, match="cannot reach the token's coordinator"):
        await enrol(pinned_elsewhere, tmp_path / "identity.json")


async def test_a_home_cannot_pose_as_the_coordinator(area):
    posing = area.issuer.authority.issue(COORDINATOR_NAME)
    server = grpc.aio.server()
    tls = grpc.ssl_server_credentials([(posing.key.encode(), posing.certificate.encode())])
    port = server.add_secure_port("127.0.0.1:0", tls)
    await server.start()
    async with open_channel(f"127.0.0.1:{port}", area.issuer.authority.issue("home")) as channel:
        with pytest.raises(grpc.aio.AioRpcError) as refused:
            await greet(channel, "home")
    await server.stop(None)
    assert refused.value.code() is StatusCode.UNAVAILABLE


async def test_one_home_cannot_speak_for_another(area):
    victim = await area.join("victim", 4.9)

    refused = await refusal(area, area.issuer.authority.issue("thief"), "victim")

    assert refused.code() is StatusCode.PERMISSION_DENIED
    assert 'that of "thief"' in refused.details()
    await area.close_gate()
    assert [contract.energy_wh for contract in victim.awards[-1].contracts] == [4900]


async def test_a_token_works_once_even_in_a_race_and_never_for_trading(area, tmp_path):
    token = invitation(area)
    assert "enrolling only" in (await refusal(area, token.credentials)).details()

    tries = (enrol(token, tmp_path / "keys" / f"{number}.json") for number in range(4))
    outcomes = await asyncio.gather(*tries, return_exceptions=True)

    (winner,) = (each for each in outcomes if not isinstance(each, InputError))
    assert sum("the token has been used" in str(each) for each in outcomes) == 3
    assert len(list((tmp_path / "keys").iterdir())) == 1
    assert await is_welcome(area, winner.credentials)


async def test_a_token_that_is_expired_superseded_or_revoked_is_refused(area, tmp_path):
    superseded, revoked = invitation(area, "a"), invitation(area, "b")
    invitation(area, "a")
    area.issuer.revoke("b")
    for token, cause in (
        (invitation(area, "c", valid_s=-60), "the token expired on"),
        (superseded, "used or withdrawn"),
        (revoked, "used or withdrawn"),
    ):
        with pytest.raises(InputError, match=cause):
            await enrol(token, tmp_path / "identity.json")


async def test_a_folder_that_cannot_be_written_does_not_cost_the_token(area, tmp_path):
    token = invitation(area)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        await enrol(token, tmp_path / "file" / "identity.json")
    assert (await enrol(token, tmp_path / "identity.json")).home == "home"


async def test_revoking_ends_that_homes_stream_and_outlasts_a_restart(area, tmp_path):
    identity = await enrolled(area, tmp_path / "identity.json")
    await area.join("neighbour")
    async with stream(area, identity.credentials) as call:
        area.issuer.revoke("home")
        assert await ending(call) == (
            StatusCode.PERMISSION_DENIED,
            'this certificate of "home" has been revoked',
        )
    assert list(area.coordinator.gateways.connected()) == ["neighbour"]

    await area.stop()
    await area.start()
    area.address = area.coordinator.address
    assert "revoked" in (await refusal(area, identity.credentials)).details()
    with pytest.raises(grpc.aio.AioRpcError, match="revoked"):
        await renew(identity, area.address, tmp_path / "identity.json")


@sqlite_only
async def test_a_stream_ends_when_its_certificate_expires(area):
    async with stream(
        area, area.issuer.authority.issue("home", valid_until=time.time() + 3)
    ) as call:
        assert await ending(call) == (StatusCode.PERMISSION_DENIED, "the certificate has expired")


async def test_a_renewal_whose_reply_is_lost_locks_nobody_out(area, tmp_path):
    path = tmp_path / "identity.json"
    old = await enrolled(area, path)
    lost = await renew(old, area.address, path)
    assert await is_welcome(area, old.credentials)

    new = await renew(old, area.address, path)

    assert await is_welcome(area, new.credentials)
    assert new.credentials.key != old.credentials.key
    for earlier in (old, lost):
        assert "replaced" in (await refusal(area, earlier.credentials)).details()


async def test_revoking_covers_a_renewal_that_was_never_used(area, tmp_path):
    path = tmp_path / "identity.json"
    spare = await renew(await enrolled(area, path), area.address, path)
    area.issuer.revoke("home")
    assert "revoked" in (await refusal(area, spare.credentials)).details()


async def test_the_coordinator_renews_its_own_certificate_while_it_runs(street, monkeypatch):
    monkeypatch.setattr(issuing, "COORDINATOR_LIFE_S", 2)
    await street.start()
    first = street.coordinator.server.issuer.authority.issue_to_coordinator().certificate
    expiry = x509.load_pem_x509_certificate(first.encode()).not_valid_after_utc.timestamp()
    await asyncio.sleep(expiry + 1.1 - time.time())

    assert (await street.join("home")).welcome.supplier == "supplier"


async def test_a_lost_authority_is_not_quietly_replaced(area, tmp_path):
    invitation(area)
    await area.stop()
    (tmp_path / "authority.pem").unlink()
    with pytest.raises(InputError, match=r"authority\.pem: is missing"):
        await area.start()
