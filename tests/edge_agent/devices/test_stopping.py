"""A stop is obeyed whenever it comes, and its clean-up runs to the end."""

import asyncio

import structlog
from structlog.testing import capture_logs

from edge_agent.devices import wiring
from edge_agent.devices.modbus.bus import Bus, Target
from edge_agent.devices.modbus.endpoint import parse_endpoint
from edge_agent.mqtt.bridge import run_bridge
from tests.edge_agent.devices.modbus.wire import Unit, line
from tests.edge_agent.member import member
from tests.edge_agent.mqtt.test_mqtt import Broker


async def stops_when_cancelled(task, *, after_turns):
    for _ in range(after_turns):
        await asyncio.sleep(0)
    task.cancel()
    await asyncio.wait([task], timeout=10)
    stopped = task.cancelled()
    task.cancel()
    return stopped


async def test_a_stop_at_any_turn_of_a_modbus_exchange_is_obeyed():
    async def keep_reading(bus):
        while True:
            await bus.read(Target(1, 20), "holding", 0, 1)

    async with line(Unit({0: 7})) as served:
        for turns in range(40):
            bus = Bus(parse_endpoint(served.url), served.clock)
            reading = asyncio.create_task(keep_reading(bus))
            stopped = await stops_when_cancelled(reading, after_turns=turns)
            bus.close()
            assert stopped, turns


async def test_a_stop_at_any_turn_of_publishing_is_obeyed(tmp_path):
    broker = Broker(tmp_path)
    broker.start()
    try:
        async with member(tmp_path, mqtt=broker.settings) as home:
            for turns in range(12):
                connected = asyncio.Event()
                bridge = run_bridge(
                    home.agent.monitor,
                    home.agent.overrides,
                    home.agent.settings.mqtt,
                    connected.set,
                )
                publishing = asyncio.create_task(bridge)
                await connected.wait()
                assert await stops_when_cancelled(publishing, after_turns=turns), turns
    finally:
        broker.stop()


async def test_a_relay_that_stays_silent_at_a_stop_is_reported(monkeypatch):
    """The hard case is Python 3.11.2, which Raspberry Pi OS 12 has."""
    structlog.reset_defaults()
    monkeypatch.setattr(wiring, "_RELEASE_S", 0.1)

    async def serve(served):
        relay = served.connect("relay", "waveshare-relay")
        try:
            await asyncio.Future()
        finally:
            await served.wiring.insist_on(lambda: relay.switch(False))

    async with line({}) as served:
        with capture_logs() as logs:
            assert await stops_when_cancelled(asyncio.create_task(serve(served)), after_turns=1)
    assert [each["device"] for each in logs if "safe state" in each["event"]] == ["relay"]
