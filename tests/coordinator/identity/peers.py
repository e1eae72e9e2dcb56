"""Ways to call a coordinator on loopback, and to run a real gateway against one."""

import asyncio
from contextlib import asynccontextmanager, suppress

import grpc
import pytest

from edge_agent.identity.enrolment import enrol
from edge_agent.service import open_agent
from edge_agent.settings import GatewaySettings
from gridpact.v1.market_pb2_grpc import MarketServiceStub
from gridpact.wire import codec
from gridpact.wire.channel import open_channel
from gridpact.wire.messages import Hello
from gridpact.wire.token import decode_token
from simulators.clock import VirtualClock
from simulators.devices import DeviceSpec, serve_bench
from simulators.physics import House, HouseSpec, TankSpec
from tests.edge_agent.bench import MIDNIGHT, TANK


async def greet(channel, name):
    call = MarketServiceStub(channel).Trade()
    with suppress(asyncio.InvalidStateError):
        await call.write(codec.encode_hello(Hello(name, "", 0)))
    codec.decode_welcome(await call.read())
    return call


@asynccontextmanager
async def stream(area, credentials, name="home"):
    async with open_channel(area.address, credentials) as channel:
        yield await greet(channel, name)


async def is_welcome(area, credentials, name="home"):
    async with stream(area, credentials, name):
        return name in area.coordinator.gateways.connected()


async def refusal(area, credentials, name="home"):
    with pytest.raises(grpc.aio.AioRpcError) as refused:
        await is_welcome(area, credentials, name)
    return refused.value


async def ending(call):
    """The status and the details that a stream ends with."""
    async with asyncio.timeout(20):
        with suppress(grpc.aio.AioRpcError):
            while await call.read() is not grpc.aio.EOF:
                pass
        return await call.code(), await call.details()


def invitation(area, name="home", valid_s=3600):
    return decode_token(area.issuer.invite(name, [area.address], valid_s))


async def enrolled(area, path, name="home"):
    return await enrol(invitation(area, name), path)


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


@asynccontextmanager
async def gateway(folder, clock=None, **settings):
    """A real gateway whose water is cold. Its identity is `folder / "identity.json"`."""
    clock = clock or VirtualClock(MIDNIGHT)
    house = House(HouseSpec((300,) * 1440, tank=TankSpec(start_c=20)), clock)
    models = [DeviceSpec("meter", "eastron-sdm630"), DeviceSpec("heater", "mypv-ac-thor")]
    async with serve_bench(house, models) as devices:
        meter, heater = (devices[each.name].settings | {"timeout_s": 30} for each in models)
        keys = {"meter": meter, "tanks": [heater | TANK], **settings}
        checked = GatewaySettings.model_validate(keys, context={"folder": folder})
        async with open_agent(checked, clock) as agent:
            agent.house = house
            yield agent
