"""A house, a coordinator and a broker around one gateway, with its traffic counted."""

import asyncio
import shutil
import socket
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from coordinator.service import Coordinator, open_coordinator
from gridpact.clock import Clock
from gridpact.settings.fields import split_address
from simulators.community.identities import write_identity
from simulators.devices import serve_bench
from simulators.devices.house_file import HouseFile
from simulators.hil.gateway_file import gateway_file
from simulators.hil.scenario import Scenario
from simulators.physics import House
from simulators.scale.area import KnownPrices, area_settings

_HOUSE = {"pv": {"port": 0}, "tank": {"port": 0}, "cars": [{"port": 0}], "meter": {"port": 0}}
# As for a street, so that the feeder leaves room for the car.
_FEEDER_HOMES = 10


class CountingRelay:
    """Counts the bytes above TCP, both ways."""

    def __init__(self, target: str) -> None:
        self.bytes = 0
        self._target = split_address(target)

    async def start(self, stack: AsyncExitStack) -> str:
        server = await asyncio.start_server(self._join, "127.0.0.1", 0)
        stack.callback(server.close)
        return f"127.0.0.1:{server.sockets[0].getsockname()[1]}"

    async def _join(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection(*self._target)
            await asyncio.gather(self._copy(reader, far_writer), self._copy(far_reader, writer))
        writer.close()

    async def _copy(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while data := await reader.read(1 << 16):
            self.bytes += len(data)
            writer.write(data)
        writer.close()


@dataclass(frozen=True)
class Surroundings:
    config: Path
    page_url: str
    coordinator: Coordinator
    market_link: CountingRelay
    mqtt_link: CountingRelay


@asynccontextmanager
async def surround(clock: Clock, period_s: int) -> AsyncIterator[Surroundings]:
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="gridpact-")))
        settings = area_settings(folder, _FEEDER_HOMES, 24, "127.0.0.1:0")
        coordinator = await enter(open_coordinator(settings, clock, prices=KnownPrices()))
        market_link = CountingRelay(coordinator.address)
        mqtt_link, page = CountingRelay(await enter(_broker(folder))), _free_address()
        credentials = coordinator.server.issuer.authority.issue("bench")
        write_identity(folder / "identity.json", credentials, await market_link.start(stack))
        keys = {
            "identity": "identity.json",
            "period_s": period_s,
            "page": {"listen": page},
            "mqtt": {"broker": await mqtt_link.start(stack)},
        }
        house_file = HouseFile.model_validate(_HOUSE)
        house = House(house_file.spec(clock.now()), clock)
        bench = await enter(serve_bench(house, house_file.device_specs()))
        scenario = Scenario.model_construct(**dict[str, Any](house_file, gateway=keys))
        config = folder / "gateway.toml"
        config.write_text(gateway_file(scenario, bench, "footprint"))
        yield Surroundings(config, f"http://{page}", coordinator, market_link, mqtt_link)


@asynccontextmanager
async def _broker(folder: Path) -> AsyncIterator[str]:
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if not program:
        raise SystemExit("error: this needs Mosquitto")
    address, config = _free_address(), folder / "mosquitto.conf"
    config.write_text(f"listener {split_address(address)[1]} 127.0.0.1\nallow_anonymous true\n")
    process = await asyncio.create_subprocess_exec(
        program, "-c", config, stderr=asyncio.subprocess.DEVNULL
    )
    try:
        yield address
    finally:
        process.terminate()
        await process.wait()


def _free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"127.0.0.1:{free.getsockname()[1]}"
