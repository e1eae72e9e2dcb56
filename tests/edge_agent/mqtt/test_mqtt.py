"""Against a real Mosquitto. The listener reads entities the way that Home Assistant does."""

import asyncio
import json
import shutil
import socket
import subprocess
import time
from contextlib import asynccontextmanager

import aiomqtt
import pytest
from jinja2 import Template

from tests.conftest import unavailable
from tests.edge_agent.member import eventually, member


class Broker:
    def __init__(self, folder):
        self.program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        if not self.program:
            unavailable("needs Mosquitto")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.config = folder / "mosquitto.conf"
        self.config.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\n")
        self.settings = {"broker": f"127.0.0.1:{self.port}", "period_s": 0.1}
        self.process = None

    def start(self):
        # `timeout` ends it even if the test run is killed.
        command = ["timeout", "280", self.program, "-c", self.config]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        while True:
            assert self.process.poll() is None
            with socket.socket() as knock:
                if knock.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.02)

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait(30)


@pytest.fixture
def broker(tmp_path):
    broker = Broker(tmp_path)
    yield broker
    broker.stop()


class Listener:
    def __init__(self, client):
        self.client = client
        self.heard = {}

    async def listen(self):
        async for message in self.client.messages:
            self.heard[message.topic.value] = message.payload.decode(errors="replace")

    def entity(self, name):
        configs = (json.loads(v) for k, v in self.heard.items() if k.endswith("/config") and v)
        return next((config for config in configs if config["name"] == name), None)

    def state(self, name):
        config = self.entity(name)
        if not config or self.heard.get(config["availability_topic"]) != "online":
            return None
        state = json.loads(self.heard[config["state_topic"]])
        return Template(config["value_template"]).render(value_json=state)

    async def command(self, name, payload):
        await self.client.publish(self.entity(name)["command_topic"], payload)


@asynccontextmanager
async def listening(broker):
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.subscribe("#")
        listener = Listener(client)
        task = asyncio.create_task(listener.listen())
        yield listener
        task.cancel()


async def test_home_assistant_finds_the_sensors_and_works_the_overrides(tmp_path, broker):
    broker.start()
    async with member(tmp_path, mqtt=broker.settings) as home, listening(broker) as ha:
        async with home.agent.side_tasks():
            await eventually(lambda: ha.state("Grid power") == "600")
            for name, classes in {
                "Grid import": ("energy", "total_increasing", "kWh"),
                "Grid export": ("energy", "total_increasing", "kWh"),
                "tank energy": ("energy", "total_increasing", "kWh"),
                "Grid power": ("power", "measurement", "W"),
                "Cost today": ("monetary", "total", "EUR"),
            }.items():
                keys = ("device_class", "state_class", "unit_of_measurement")
                assert tuple(ha.entity(name)[key] for key in keys) == classes
            before_kwh = float(ha.state("Grid import"))

            await ha.command("tank heat now", "ON")
            await eventually(lambda: ha.state("tank heat now") == "ON")
            await home.live(2)
            assert home.house.powers().heater_w == 3000
            await eventually(lambda: ha.state("tank energy") == "0.25")
            assert float(ha.state("Grid import")) - before_kwh == pytest.approx(0.35, abs=0.01)

            for nonsense in (b"\xff", "perhaps", "x" * 1000):
                await ha.command("tank heat now", nonsense)
            await ha.command("Away until", "2024-06-08T18:00:00+03:00")
            await eventually(lambda: ha.state("Away until") == "2024-06-08T15:00:00+00:00")
            assert ha.state("tank heat now") == "ON"
            await ha.command("Back home", ha.entity("Back home")["payload_press"])
            await eventually(lambda: ha.state("Away until") == "None")

            ha.heard.clear()
            await ha.client.publish("homeassistant/status", "online")
            await eventually(lambda: ha.entity("Grid power"))
        await eventually(lambda: ha.heard.get("gridpact/availability") == "offline")


async def test_what_the_broker_kept_from_before_is_not_obeyed_or_left_behind(tmp_path, broker):
    broker.start()
    gone = "homeassistant/sensor/gridpact/load_sauna_power/config"
    async with member(tmp_path, mqtt=broker.settings) as home, listening(broker) as ha:
        await ha.client.publish("gridpact/boost/tank/set", "ON", qos=1, retain=True)
        await ha.client.publish(gone, '{"name": "sauna power"}', qos=1, retain=True)
        async with home.agent.side_tasks():
            await eventually(lambda: ha.heard.get(gone) == "")
            assert not home.load("tank").is_boosted
            assert ha.entity("tank power")


async def test_a_broker_that_comes_late_or_restarts_is_found_again(tmp_path, broker):
    async with member(tmp_path, mqtt=broker.settings) as home, home.agent.side_tasks():
        for _ in range(2):
            (problem,) = await eventually(lambda: home.agent.monitor.snapshot().problems)
            assert f"MQTT broker at 127.0.0.1:{broker.port}" in problem
            assert home.agent.monitor.snapshot().is_working
            broker.start()
            async with listening(broker) as ha:
                await eventually(lambda ha=ha: ha.state("What is wrong") == "nothing")
            broker.stop()
