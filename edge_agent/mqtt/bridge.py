"""One connection to the broker: it publishes the home's state, and takes the overrides."""

import asyncio
import json
from contextlib import AsyncExitStack, suppress

import aiomqtt
import structlog

from edge_agent.home.overrides import Overrides
from edge_agent.monitoring.monitor import Monitor
from edge_agent.mqtt.entities import discovery_of, node_id, state_of
from edge_agent.settings.mqtt import MqttSettings
from gridpact.cancellation import keeping_cancellation
from gridpact.errors import InputError
from gridpact.settings.fields import split_address
from gridpact.supervisor import OnReady

_MOST_QUEUED = 1000
_MOST_COMMAND_BYTES = 100
_FAREWELL_S = 1

log = structlog.get_logger()


async def run_bridge(
    monitor: Monitor, overrides: Overrides, settings: MqttSettings, on_ready: OnReady
) -> None:
    """Runs until cancelled. A broker that is lost, or never reached, is an InputError."""
    host, port = split_address(settings.broker)
    availability = f"{settings.topic}/availability"
    client = aiomqtt.Client(
        host.strip("[]"),
        port,
        username=settings.username,
        password=settings.password,
        identifier=node_id(settings),
        will=aiomqtt.Will(availability, "offline", qos=1, retain=True),
        max_queued_incoming_messages=_MOST_QUEUED,
    )
    try:
        async with AsyncExitStack() as stack:
            with keeping_cancellation():
                await stack.enter_async_context(client)
            log.info("connected to the MQTT broker", broker=settings.broker)
            on_ready()
            try:
                await _Bridge(monitor, overrides, settings, client).run()
            finally:
                # The broker sends our will only if we leave without a goodbye.
                with suppress(aiomqtt.MqttError):
                    await client.publish(availability, "offline", 1, True, timeout=_FAREWELL_S)
    except aiomqtt.MqttError as error:
        cause = f"no connection to the MQTT broker at {settings.broker}: {error}"
        raise InputError(cause) from error


class _Bridge:
    def __init__(
        self, monitor: Monitor, overrides: Overrides, settings: MqttSettings, client: aiomqtt.Client
    ) -> None:
        self._monitor = monitor
        self._overrides = overrides
        self._settings = settings
        self._client = client
        self._announced: dict[str, dict[str, object]] = {}
        self._commands = [f"{settings.topic}/boost/+/set", f"{settings.topic}/away/set"]
        self._birth = f"{settings.discovery_prefix}/status"
        self._configs = f"{settings.discovery_prefix}/+/{node_id(settings)}/+/config"

    async def run(self) -> None:
        await self._publish()
        with keeping_cancellation():
            topics = (*self._commands, self._birth, self._configs)
            await self._client.subscribe([(topic, 1) for topic in topics])
        await self._retain(f"{self._settings.topic}/availability", "online", qos=1)
        tasks = [asyncio.create_task(self._report()), asyncio.create_task(self._listen())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _report(self) -> None:
        while True:
            await asyncio.sleep(self._settings.period_s)
            await self._publish()

    async def _listen(self) -> None:
        async for message in self._client.messages:
            topic = message.topic
            if topic.matches(self._configs):
                # An entity of a load that has since left the settings.
                if message.retain and topic.value not in self._announced:
                    await self._retain(topic.value, "")
            elif message.retain:
                # A command that the broker kept would be obeyed again at every connection.
                continue
            elif topic.matches(self._birth):
                self._announced = {}
                await self._publish()
            else:
                try:
                    self._obey(topic.value, message.payload)
                    await self._monitor.wait_for_effect()
                except InputError as error:
                    log.warning("MQTT command refused", topic=topic.value, cause=str(error))
                await self._publish()

    def _obey(self, topic: str, payload: bytes) -> None:
        if len(payload) > _MOST_COMMAND_BYTES:
            raise InputError(f"a command may hold at most {_MOST_COMMAND_BYTES} bytes")
        text = payload.decode(errors="replace").strip()
        if not text:
            # This is how a kept message is cleared from the broker.
            return
        if topic == f"{self._settings.topic}/away/set":
            self._overrides.set_away("" if text.upper() == "OFF" else text)
        elif text.upper() in ("ON", "OFF"):
            self._overrides.boost(topic.split("/")[-2], on=text.upper() == "ON")
        else:
            raise InputError(f'"{text}" is neither ON nor OFF')

    async def _publish(self) -> None:
        snapshot, settings = self._monitor.snapshot(), self._settings
        earlier, self._announced = self._announced, discovery_of(snapshot, settings)
        for topic, config in self._announced.items():
            if config != earlier.get(topic):
                await self._retain(topic, json.dumps(config))
        state = json.dumps(state_of(snapshot, settings))
        await self._retain(f"{settings.topic}/state", state)

    async def _retain(self, topic: str, payload: str, qos: int = 0) -> None:
        with keeping_cancellation():
            await self._client.publish(topic, payload, qos, retain=True)
