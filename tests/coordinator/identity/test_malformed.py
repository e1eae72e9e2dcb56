"""Seeded streams of wrong and out-of-order messages, sent to each real end over loopback."""

import asyncio
import traceback
from contextlib import suppress
from random import Random

import grpc
import pytest
import structlog
from google.protobuf.descriptor import FieldDescriptor
from grpc import StatusCode
from structlog.testing import capture_logs

from coordinator.identity import rate_limit as rate_limit
from coordinator.identity.tls import server_credentials
from edge_agent.trading import uplink
from gridpact import certificates
from gridpact.v1 import identity_pb2
from gridpact.v1 import market_pb2 as pb
from gridpact.v1.identity_pb2_grpc import IdentityServiceStub
from gridpact.wire import codec
from gridpact.wire.channel import open_channel
from gridpact.wire.messages import Hello
from simulators.community.identities import write_identity
from tests.coordinator.identity.peers import ending, gateway, invitation
from tests.coordinator.street import FIRST
from tests.postgres import sqlite_only

STREAMS = 250
TRADE = "/gridpact.v1.MarketService/Trade"
RANGES = {
    FieldDescriptor.CPPTYPE_UINT32: (0, 2**32 - 1),
    FieldDescriptor.CPPTYPE_UINT64: (0, 2**64 - 1),
    FieldDescriptor.CPPTYPE_INT32: (-(2**31), 2**31 - 1),
    FieldDescriptor.CPPTYPE_INT64: (-(2**63), 2**63 - 1),
}
# Values that pass the codec, so that most messages reach the code behind it.
LIKELY = {
    "length_s": [3600],
    "interval_s": [3600],
    "unix_s": [FIRST.start + 3600 * hour for hour in (-2, -1, 0, 0, 1)],
    "unix_ms": [1000 * (FIRST.start - 300)],
    "nano_per_wh": [0, 100_000, -100_000, 2_000_000],
    "_wh": [0, 10, 1000, 4_000_000_000],
}


def scalar(rng, field):
    if field.cpp_type == field.CPPTYPE_STRING:
        return rng.choice(["home", "home", "supplier", "supplier", "", "\0'\n", "é" * 300])
    if field.cpp_type == field.CPPTYPE_BOOL:
        return rng.random() < 0.5
    if field.cpp_type == field.CPPTYPE_ENUM:
        return rng.choice([1, 2] * 10 + [0, 9])
    least, most = RANGES[field.cpp_type]
    likely = next((LIKELY[end] for end in LIKELY if field.name.endswith(end)), [0, 1, 2, 3])
    extreme = [least, most, most // 2, most // 2000 * 1000, least // 2000 * 1000 + 1000, 7]
    return min(max(rng.choice(extreme if rng.random() < 0.06 else likely), least), most)


def fill(rng, message, fields=None):
    message.SetInParent()
    for field in fields or message.DESCRIPTOR.fields:
        held = getattr(message, field.name)
        if field.is_repeated:
            for _ in range(rng.choice([0, 1, 1, 2, 3])):
                fill(rng, held.add()) if field.message_type else held.append(scalar(rng, field))
        elif field.message_type:
            fill(rng, held)
        else:
            setattr(message, field.name, scalar(rng, field))
    return message


def garbled(rng, data):
    data = bytearray(data or b"\xff")
    data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data[: rng.choice([len(data), rng.randrange(len(data)) + 1])])


def script(seed, greeting):
    """Mostly the right greeting, and then messages of every kind."""
    rng, kind = Random(seed), type(greeting)
    greeter, *others = kind.DESCRIPTOR.fields

    def any_of(fields):
        return fill(rng, kind(), [rng.choice(fields)])

    messages = [greeting if rng.random() < 0.85 else any_of([greeter, greeter, *others])]
    messages += (any_of(others * 8 + [greeter]) for _ in range(rng.randint(1, 6)))
    wire = [message.SerializeToString() for message in messages]
    return [garbled(rng, data) if rng.random() < 0.05 else data for data in wire]


def crashes(logs):
    return [(entry["event"], entry["exc_info"]) for entry in logs if entry.get("exc_info")]


def keep_exception(logger, method, entry):
    if entry.get("exc_info"):
        entry["exc_info"] = traceback.format_exc()
    return entry


@sqlite_only
async def test_the_coordinator_survives_any_stream(area, monkeypatch):
    monkeypatch.setattr(rate_limit, "_BURST", 10**6)
    neighbour = await area.join("neighbour", 4.9)
    await area.close_gate()
    codes = set()
    with capture_logs([keep_exception]) as logs:
        async with open_channel(area.address, area.issuer.authority.issue("home")) as channel:
            for seed in range(STREAMS):
                hello = codec.encode_hello(Hello("home", "", 0))
                call = channel.stream_stream(TRADE)(iter(script(seed, hello)))
                code, details = await ending(call)
                codes.add(code)
                assert code is not StatusCode.UNKNOWN, (seed, details)
        await area.close_gate(hour=1)

    assert crashes(logs) == []
    assert {StatusCode.OK, StatusCode.INVALID_ARGUMENT} <= codes
    assert [contract.energy_wh for contract in neighbour.awards[-1].contracts] == [4900]


async def test_a_garbled_signing_request_is_refused_and_does_not_cost_the_token(area):
    good = certificates.signing_request(certificates.new_key())
    rng, body = Random(0), range(40, len(good) - 45)
    async with open_channel(area.address, invitation(area).credentials) as channel:
        enrol = IdentityServiceStub(channel).Enrol
        for at in rng.sample(body, 100):
            # "A" or "B" could change only the signature's count of padding bits, and spoil nothing.
            wrong = good[:at] + ("J" if good[at] == "I" else "I") + good[at + 1 :]
            with pytest.raises(grpc.aio.AioRpcError) as refused:
                await enrol(identity_pb2.EnrolRequest(signing_request=wrong))
            assert refused.value.code() is StatusCode.INVALID_ARGUMENT, refused.value.details()
        assert (await enrol(identity_pb2.EnrolRequest(signing_request=good))).grant.certificate


@sqlite_only
async def test_the_gateway_survives_any_stream(area, tmp_path, monkeypatch):
    monkeypatch.setattr(uplink, "_FIRST_RETRY_S", 0)
    welcome = codec.encode_welcome((await area.join("neighbour")).welcome)
    seeds, heard, finished = iter(range(STREAMS)), set(), asyncio.Event()

    async def trade(requests, context):
        if (seed := next(seeds, None)) is None:
            finished.set()
            await asyncio.Event().wait()
        try:
            await agent.cycle()
        except Exception:
            structlog.get_logger().exception("the control cycle failed", seed=seed)
        for data in script(seed, welcome):
            await context.write(data)
        # Time for the replies to come, after which the stream ends.
        with suppress(TimeoutError):
            async with asyncio.timeout(0.01):
                async for data in requests:
                    heard.add(pb.TradeRequest.FromString(data).WhichOneof("body"))

    handlers = {"Trade": grpc.stream_stream_rpc_method_handler(trade)}
    service = grpc.method_handlers_generic_handler("gridpact.v1.MarketService", handlers)
    server, authority = grpc.aio.server(handlers=[service]), area.issuer.authority
    port = server.add_secure_port("127.0.0.1:0", server_credentials(authority))
    write_identity(tmp_path / "identity.json", authority.issue("home"), f"127.0.0.1:{port}")
    await server.start()
    with capture_logs([keep_exception]) as logs:
        async with gateway(tmp_path, area.clock) as agent:
            await finished.wait()
            await agent.cycle()
            assert agent.house.powers().heater_w == 1000
    await server.stop(None)

    assert crashes(logs) == []
    assert {"answers", "receipt"} <= heard
