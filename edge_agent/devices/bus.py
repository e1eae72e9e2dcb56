"""One shared, paced connection to an endpoint. The gateway's only use of pymodbus."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Literal, NamedTuple

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from edge_agent.devices.endpoint import Endpoint
from gridpact.clock import Clock

Table = Literal["holding", "input"]

# Each request has its own limit, which we apply. The library's must never come first.
_LIBRARY_TIMEOUT_S = 3600


class DeviceError(Exception):
    """A device gave no usable answer."""


class RefusedError(DeviceError):
    """The device is there, and answered with a Modbus exception."""


class Target(NamedTuple):
    """One device on a bus, and how to pace it."""

    unit: int
    timeout_s: float
    pause_s: float = 0.0


class Bus:
    def __init__(self, endpoint: Endpoint, clock: Clock) -> None:
        self.endpoint = endpoint
        self._clock = clock
        self._client: AsyncModbusTcpClient | None = None
        self._turn = asyncio.Lock()
        self._quiet_until = 0.0

    async def read(self, target: Target, table: Table, address: int, count: int) -> list[int]:
        def request(client: AsyncModbusTcpClient) -> Awaitable[ModbusPDU]:
            read = client.read_input_registers
            if table == "holding":
                read = client.read_holding_registers
            return read(address, count=count, device_id=target.unit)

        words = (await self._exchange(target, request)).registers
        if len(words) != count:
            raise DeviceError(f"sent {len(words)} registers from {address}, not {count}")
        return list(words)

    async def write(self, target: Target, address: int, words: Sequence[int]) -> None:
        await self._exchange(
            target, lambda client: client.write_registers(address, [*words], device_id=target.unit)
        )

    def close(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    async def _exchange(
        self, target: Target, request: Callable[[AsyncModbusTcpClient], Awaitable[ModbusPDU]]
    ) -> ModbusPDU:
        async with self._turn:
            if (wait_s := self._quiet_until - self._clock.monotonic()) > 0:
                await self._clock.sleep(wait_s)
            reply = None
            try:
                async with asyncio.timeout(target.timeout_s):
                    reply = await request(await self._connected())
            except TimeoutError as error:
                raise DeviceError(f"no answer within {target.timeout_s:g} s") from error
            except (ModbusException, OSError) as error:
                raise DeviceError("the connection was lost") from error
            finally:
                # On a new connection, a late reply cannot be taken for the next one.
                if reply is None:
                    self.close()
                self._quiet_until = self._clock.monotonic() + target.pause_s
        if reply.isError():
            raise RefusedError(f"refused with Modbus exception {reply.exception_code}")
        return reply

    async def _connected(self) -> AsyncModbusTcpClient:
        if self._client is None or not self._client.connected:
            self.close()
            # The library's retries would repeat writes and hold the bus; the next cycle retries.
            self._client = AsyncModbusTcpClient(
                self.endpoint.host.strip("[]"),
                port=self.endpoint.port,
                timeout=_LIBRARY_TIMEOUT_S,
                retries=0,
                reconnect_delay=0,
            )
            if not await self._client.connect():
                raise DeviceError("cannot connect")
        return self._client
