"""What a gateway with meter, PV, tank, car, page and MQTT costs its machine.

python benchmarks/footprint.py live [--seconds N]
python benchmarks/footprint.py simulated [--days N] [--period-s N]
"""

import asyncio
import logging
import os
import sys
import time
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import httpx
import typer
from surroundings import Surroundings, surround

from gridpact.clock import SystemClock
from gridpact.logs import configure_logging
from gridpact.units import DAY_S, HOUR_S
from simulators.clock import VirtualClock
from simulators.scale.area import FIRST
from simulators.scale.memory import memory_mib

_PERIOD_S = 5
_PAGE_REFRESH_S = 3
_GATE_LEAD_S = 300
_PATIENCE_S = 120
_MB = 1e6

program = typer.Typer()


@program.command()
def live(seconds: int = 120) -> None:
    """`gridpact-agent run` in real time after its first gate, with its page open in a browser."""
    asyncio.run(_live(seconds))


@program.command()
def simulated(days: int = 30, period_s: int = 300) -> None:
    """The same gateway on a virtual clock, with a line for each day."""
    asyncio.run(_simulated(days, period_s))


async def _live(seconds: int) -> None:
    async with (
        surround(SystemClock(), _PERIOD_S) as around,
        _gateway(around, "-m", "edge_agent", "run", "-c", around.config) as gateway,
        httpx.AsyncClient(base_url=around.page_url, trust_env=False) as browser,
    ):
        await around.coordinator.gate.close()
        await asyncio.sleep(_PERIOD_S)
        (await browser.get("/")).raise_for_status()
        links = {"keep-alive to the coordinator": around.market_link, "MQTT": around.mqtt_link}
        for link in links.values():
            link.bytes = 0
        started, cpu_s = time.monotonic(), _cpu_s(gateway)
        while (elapsed_s := time.monotonic() - started) < seconds:
            (await browser.get("/")).raise_for_status()
            await asyncio.sleep(_PAGE_REFRESH_S)
        print(f"peak memory: {memory_mib('VmHWM', gateway.pid):.1f} MiB")
        print(f"processor between gates: {(_cpu_s(gateway) - cpu_s) / elapsed_s:.2%} of a core")
        for name, link in links.items():
            print(f"{name}: {link.bytes * DAY_S / elapsed_s / _MB:.2f} MB a day")


async def _simulated(days: int, period_s: int) -> None:
    start = FIRST.start // DAY_S * DAY_S
    clock, script = VirtualClock(start), Path(__file__).with_name("stepped_gateway.py")
    async with (
        surround(clock, period_s) as around,
        _gateway(around, script, around.config, str(start)) as gateway,
    ):
        assert gateway.stdin
        assert gateway.stdout
        print("day  memory MiB  heap MiB  written MB  market MB  CPU s")
        for day in range(days):
            written, cpu_s, around.market_link.bytes = _written(gateway), _cpu_s(gateway), 0
            for second in range(period_s, DAY_S + 1, period_s):
                clock.advance_to(moment := start + day * DAY_S + second)
                gateway.stdin.write(b"%d\n" % moment)
                if not await gateway.stdout.readline():
                    raise SystemExit("error: the gateway ended")
                if (second + _GATE_LEAD_S) % HOUR_S < period_s:
                    await around.coordinator.gate.close()
            print(
                f"{day + 1:3}{memory_mib('VmRSS', gateway.pid):12.1f}"
                f"{memory_mib('RssAnon', gateway.pid):10.1f}"
                f"{(_written(gateway) - written) / _MB:12.2f}"
                f"{around.market_link.bytes / _MB:11.3f}{_cpu_s(gateway) - cpu_s:7.1f}",
                flush=True,
            )


@asynccontextmanager
async def _gateway(around: Surroundings, *arguments: str | Path) -> AsyncIterator[Process]:
    process = await asyncio.create_subprocess_exec(
        sys.executable, *arguments, stdin=PIPE, stdout=PIPE, stderr=DEVNULL
    )
    try:
        async with asyncio.timeout(_PATIENCE_S):
            while not (around.coordinator.gateways.names() and around.mqtt_link.bytes):
                if process.returncode is not None:
                    raise SystemExit("error: the gateway did not start")
                await asyncio.sleep(0.1)
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


def _cpu_s(process: Process) -> float:
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _written(process: Process) -> int:
    """What the kernel sends to the disk for it, in whole pages."""
    return int(Path(f"/proc/{process.pid}/io").read_text().partition("write_bytes:")[2].split()[0])


if __name__ == "__main__":
    configure_logging(logging.WARNING)
    program()
