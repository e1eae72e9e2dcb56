"""Serves a house's meter, first inverter and first heater, each on a port of its own."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from simulators.devices.device import Device
from simulators.devices.eastron import EastronSdm630
from simulators.devices.mypv import MyPvAcThor
from simulators.devices.places import LOOPBACK
from simulators.devices.server import DeviceServer
from simulators.devices.sunspec import SunSpecInverter
from simulators.physics import House


@dataclass(frozen=True)
class Ports:
    """0 picks a free port."""

    meter: int = 0
    inverter: int = 0
    heater: int = 0


_FREE_PORTS = Ports()


@dataclass(frozen=True)
class ServedHouse:
    meter_url: str
    inverter_url: str | None
    heater_url: str | None
    heater: MyPvAcThor | None
    servers: tuple[DeviceServer, ...]

    @property
    def request_count(self) -> int:
        return sum(server.request_count for server in self.servers)


@asynccontextmanager
async def serve_house(
    house: House, ports: Ports = _FREE_PORTS, host: str = LOOPBACK
) -> AsyncIterator[ServedHouse]:
    inverter = SunSpecInverter(house) if house.spec.pv_w else None
    heater = MyPvAcThor(house) if house.spec.tank else None
    servers: list[DeviceServer] = []
    async with AsyncExitStack() as stack:

        async def serve(name: str, device: Device, port: int) -> str:
            servers.append(await stack.enter_async_context(DeviceServer(name, device, host, port)))
            return servers[-1].url

        meter_url = await serve("meter", EastronSdm630(house), ports.meter)
        inverter_url = await serve("inverter", inverter, ports.inverter) if inverter else None
        heater_url = await serve("heater", heater, ports.heater) if heater else None
        yield ServedHouse(meter_url, inverter_url, heater_url, heater, tuple(servers))
