"""What one gateway can make the coordinator carry."""

import asyncio
from contextlib import suppress

import grpc
import pytest
from grpc import StatusCode
from structlog.testing import capture_logs

from coordinator.identity import guard
from coordinator.identity.rate_limit import RateLimit, TooFastError
from coordinator.links import server
from gridpact.intervals import Interval
from gridpact.v1 import market_pb2 as pb
from gridpact.wire.channel import open_channel
from gridpact.wire.messages import Outlook, ReadingsStored
from tests.coordinator.identity.peers import ending, greet, stream, until


async def test_a_message_past_a_mebibyte_ends_the_stream(area):
    async with stream(area, area.issuer.authority.issue("home")) as call:
        with suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
            await call.write(pb.TradeRequest(receipt=pb.Receipt(disputed=[1] * (1 << 20))))
        code, details = await ending(call)
    assert code is StatusCode.RESOURCE_EXHAUSTED
    assert "1048576" in details


async def test_a_flood_ends_the_stream_and_the_neighbour_trades_on(area):
    neighbour = await area.join("neighbour", 4.9)
    async with stream(area, area.issuer.authority.issue("home")) as call:
        with capture_logs() as logs:
            with suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
                for _ in range(3000):
                    await call.write(pb.TradeRequest())
            await ending(call)
            await until(lambda: "home" not in area.coordinator.gateways.connected())
    assert any("sends more than" in entry.get("cause", "") for entry in logs)
    await area.close_gate()
    assert neighbour.awards[-1].contracts


def test_answers_are_free_and_anything_else_is_five_a_second():
    now = 0
    rate_limit = RateLimit(lambda: now)
    for _ in range(10_000):
        rate_limit.expect_reply_to(40_960)
        rate_limit.spend_on_message(40_960)

    def messages_let_through():
        for count in range(1000):
            try:
                rate_limit.spend_on_message(0)
            except TooFastError:
                return count
        pytest.fail("there is no limit")

    assert messages_let_through() == 500 - 11
    now += 10
    assert messages_let_through() == 50
    now += 86_400
    assert messages_let_through() == 500


async def test_a_gateway_that_never_reads_is_dropped(area, monkeypatch):
    monkeypatch.setattr(server, "_WRITE_TIMEOUT_S", 0.5)
    monkeypatch.setattr(guard, "_FAREWELL_TIMEOUT_S", 0.1)
    connected = area.coordinator.gateways.connected
    large = Outlook(0, Interval(0, 3600), (10**9,) * 50_000)
    async with open_channel(area.address, area.issuer.authority.issue("home")) as channel:
        call = await greet(channel, "home")
        for _ in range(500):
            connected()["home"].send(large)
        await until(lambda: not connected())
        call.cancel()


async def test_a_gateway_that_falls_far_behind_is_dropped(area):
    async with stream(area, area.issuer.authority.issue("home")) as call:
        connection = area.coordinator.gateways.connected()["home"]
        for batch in range(3000):
            connection.send(ReadingsStored(batch))
        assert "does not read" in (await ending(call))[1]
