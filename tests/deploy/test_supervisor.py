"""What the two services tell systemd, heard on a real socket."""

import asyncio
import itertools
import signal
import socket
import time
import uuid
from contextlib import asynccontextmanager, suppress

import pytest

from coordinator.service import run_coordinator
from coordinator.settings import CoordinatorSettings
from edge_agent.home.overrides import Overrides
from edge_agent.service import Agent, run_agent
from edge_agent.settings import GatewaySettings
from gridpact.errors import InputError
from gridpact.programs import serve_until_stopped
from gridpact.settings import load_settings
from gridpact.supervisor import report_alive, report_ready
from tests.deploy.conftest import COORDINATOR, without_fixed_ports


@pytest.fixture
def systemd(monkeypatch):
    name = f"gridpact-{uuid.uuid4()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0{name}")
        listener.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
        monkeypatch.setenv("WATCHDOG_USEC", "200000")
        yield listener


async def hear(listener, count):
    async with asyncio.timeout(30):
        loop = asyncio.get_running_loop()
        return [(await loop.sock_recv(listener, 100)).decode() for _ in range(count)]


def settings_from(text, model, folder):
    (folder / "settings.toml").write_text(without_fixed_ports(text, model))
    return load_settings(folder / "settings.toml", model)


@asynccontextmanager
async def running(service):
    task = asyncio.create_task(service)
    try:
        yield
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def test_only_a_finished_cycle_feeds_the_gateways_watchdog(
    systemd, dead_meter, tmp_path, monkeypatch
):
    cycle, turns = Agent.cycle, asyncio.Semaphore(3)

    async def cycle_that_sticks(agent):
        await turns.acquire()
        await cycle(agent)

    monkeypatch.setattr(Agent, "cycle", cycle_that_sticks)
    settings = settings_from(f"period_s = 0.1\n{dead_meter}", GatewaySettings, tmp_path)
    async with running(run_agent(settings)):
        heard = await hear(systemd, 4)
        assert heard == ["READY=1", "WATCHDOG_USEC=300000", "WATCHDOG=1", "WATCHDOG=1"]
        await asyncio.sleep(0.5)
        with pytest.raises(BlockingIOError):
            systemd.recv(100)
        turns.release()
        assert await hear(systemd, 1) == ["WATCHDOG=1"]


async def test_the_coordinator_is_ready_and_then_keeps_reporting(systemd, tmp_path):
    async with running(run_coordinator(settings_from(COORDINATOR, CoordinatorSettings, tmp_path))):
        async with asyncio.timeout(30):
            while (heard := await hear(systemd, 1)) != ["READY=1"]:
                assert heard == ["WATCHDOG=1"]
        assert await hear(systemd, 2) == ["WATCHDOG=1", "WATCHDOG=1"]


async def test_a_coordinator_that_cannot_listen_is_never_ready(systemd, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        text = COORDINATOR.replace(":0", f":{taken.getsockname()[1]}")
        with pytest.raises(InputError, match="cannot listen"):
            await run_coordinator(settings_from(text, CoordinatorSettings, tmp_path))
    with suppress(BlockingIOError):
        while True:
            assert systemd.recv(100) != b"READY=1"


def test_a_supervisor_that_is_gone_or_not_reading_holds_nothing_up(systemd, monkeypatch, tmp_path):
    with monkeypatch.context() as gone:
        gone.setenv("NOTIFY_SOCKET", str(tmp_path / "gone"))
        report_ready()
    for _ in range(2000):
        report_alive()
    assert systemd.recv(100) == b"WATCHDOG=1"


def test_a_stop_that_comes_just_as_a_cycle_is_due_is_obeyed(dead_meter, tmp_path, monkeypatch):
    wait, waits = Overrides.wait_for_change, itertools.count(1)

    def stop_while_busy():
        signal.raise_signal(signal.SIGTERM)
        time.sleep(0.05)

    async def wait_that_ends_with_the_signal(overrides, _):
        assert next(waits) == 1, "the gateway ran on"
        asyncio.get_running_loop().call_soon(stop_while_busy)
        await wait(overrides, 0.04)

    monkeypatch.setattr(Overrides, "wait_for_change", wait_that_ends_with_the_signal)
    serve_until_stopped(run_agent(settings_from(dead_meter, GatewaySettings, tmp_path)))
    assert next(waits) == 2
