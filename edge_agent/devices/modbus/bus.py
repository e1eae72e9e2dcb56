"""One shared, paced connection to an endpoint. The gateway's only use of pymodbus."""

import asyncio
import struct
import termios
from collections.abc import Awaitable, Callable, Sequence
from math import inf
from typing import Literal, NamedTuple

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from edge_agent.devices.errors import DeviceError, SilentError, UnreachableError
from edge_agent.devices.modbus.endpoint import Endpoint, SerialPort
from edge_agent.devices.modbus.errors import RefusedError
from edge_agent.devices.modbus.turns import Rank, Turns
from gridpact.cancellation import keeping_cancellation
from gridpact.clock import Clock

Table = Literal["holding", "input", "coil"]
WriteFunction = Literal[5, 6, 16]
_Request = Callable[[ModbusBaseClient], Awaitable[ModbusPDU]]

# Each request has its own limit, which we apply. The library's must never come first.
_LIBRARY_TIMEOUT_S = 3600
# What a silent unit is given before it makes way for a write: the slowest documented answer.
_LEAST_RETRY_S = 0.5


class Target(NamedTuple):
    """One device on a bus, and how to pace it."""

    unit: int
    timeout_s: float
    pause_s: float = 0.0
    connect_pause_s: float = 0.0


class _CoilWord(ModbusPDU):
    """Function 5 with any value. The library's own turns a relay's timer into plain "on"."""

    function_code = 5

    @classmethod
    def x_calculateRtuFrameSize(cls, data: bytes) -> int:  # noqa: N802
        return 8

    def x_encode(self) -> bytes:
        return struct.pack(">HH", self.address, *self.registers)

    def x_decode(self, data: bytes) -> None:
        self.address, *self.registers = struct.unpack(">HH", data[:4])


class Bus:
    def __init__(self, endpoint: Endpoint, clock: Clock) -> None:
        self.endpoint = endpoint
        self.connection_count = 0
        self._clock = clock
        self._client: ModbusBaseClient | None = None
        self._turns = Turns()
        self._quiet_until = -inf
        self._silent_units: set[int] = set()
        self._units_owing_a_reply: set[int] = set()
        self._retry: tuple[asyncio.Timeout, float] | None = None

    async def read(self, target: Target, table: Table, address: int, count: int) -> list[int]:
        def request(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            read = client.read_holding_registers
            if table != "holding":
                read = client.read_coils if table == "coil" else client.read_input_registers
            return read(address, count=count, device_id=target.unit)

        reply = await self._exchange(target, request, Rank.READ)
        while reply is None:
            # That may have been the late reply. If so, the true one is still to come: let it
            # pass. This waits for the wire, so it is real time on any clock.
            await asyncio.sleep(target.timeout_s)
            self._units_owing_a_reply.discard(target.unit)
            reply = await self._exchange(target, request, Rank.READ)
        words = [*map(int, reply.bits[:count])] if table == "coil" else [*reply.registers]
        if len(words) != count:
            self._expect_late_reply(target)
            raise DeviceError(f"sent {len(words)} registers from {address}, not {count}")
        return words

    async def write(
        self, target: Target, address: int, words: Sequence[int], function: WriteFunction = 16
    ) -> None:
        def request(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            if function == 16:
                return client.write_registers(address, [*words], device_id=target.unit)
            if function == 6:
                return client.write_register(address, words[0], device_id=target.unit)
            coil = _CoilWord(dev_id=target.unit, address=address, registers=words)
            reply: Awaitable[ModbusPDU] = client.execute(False, coil)
            return reply

        reply = await self._exchange(target, request, Rank.WRITE)
        if reply is None or reply.address != address:
            raise DeviceError(f"did not confirm the write to {address}")

    def close(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    async def _exchange(self, target: Target, request: _Request, rank: Rank) -> ModbusPDU | None:
        """None for a reply that may belong to an earlier read."""
        is_read = rank is Rank.READ
        if target.unit in self._silent_units:
            rank = Rank.RETRY
        if rank is Rank.WRITE:
            self._cut_retry_short()
        async with self._turns.take(rank):
            with keeping_cancellation():
                client = await self._connected(target)
            if (wait_s := self._quiet_until - self._clock.monotonic()) > 0:
                await self._clock.sleep(wait_s)
            reply = None
            try:
                async with asyncio.timeout(target.timeout_s) as limit:
                    if rank is Rank.RETRY:
                        self._retry = limit, asyncio.get_running_loop().time() + _LEAST_RETRY_S
                        if self._turns.write_is_waiting:
                            self._cut_retry_short()
                    with keeping_cancellation():
                        reply = await request(client)
            except TimeoutError as error:
                raise SilentError(f"no answer within {target.timeout_s:g} s") from error
            except (ModbusException, OSError) as error:
                raise UnreachableError("the connection was lost") from error
            finally:
                self._retry = None
                self._quiet_until = self._clock.monotonic() + target.pause_s
                if reply is None:
                    self.close()
                    self._silent_units.add(target.unit)
                    if is_read:
                        self._expect_late_reply(target)
        self._silent_units.discard(target.unit)
        if is_read and target.unit in self._units_owing_a_reply:
            return None
        if reply.isError():
            raise RefusedError(reply.exception_code)
        return reply

    def _expect_late_reply(self, target: Target) -> None:
        """An RTU reply names its unit but not its request, and outlives a reconnection."""
        if self.endpoint.is_rtu:
            self._units_owing_a_reply.add(target.unit)

    def _cut_retry_short(self) -> None:
        if self._retry:
            limit, soonest = self._retry
            if not limit.expired():
                limit.reschedule(min(soonest, limit.when() or inf))

    async def _connected(self, target: Target) -> ModbusBaseClient:
        if self._client and self._client.connected:
            return self._client
        self.close()
        client = self._client = _new_client(self.endpoint)
        client.register(_CoilWord)
        try:
            async with asyncio.timeout(target.timeout_s):
                connected = await client.connect()
        except (OSError, ValueError, termios.error):
            connected = False
        if not connected:
            self.close()
            is_serial = isinstance(self.endpoint, SerialPort)
            raise UnreachableError("cannot open the port" if is_serial else "cannot connect")
        self.connection_count += 1
        if target.connect_pause_s:
            await self._clock.sleep(target.connect_pause_s)
        return client


def _new_client(endpoint: Endpoint) -> ModbusBaseClient:
    # The library's retries would repeat writes and hold the bus; the next cycle retries.
    if isinstance(endpoint, SerialPort):
        return AsyncModbusSerialClient(
            endpoint.place,
            baudrate=endpoint.baud,
            parity=endpoint.parity,
            stopbits=endpoint.stopbits,
            timeout=_LIBRARY_TIMEOUT_S,
            retries=0,
            reconnect_delay=0,
        )
    return AsyncModbusTcpClient(
        endpoint.host.strip("[]"),
        port=endpoint.port,
        framer=FramerType.RTU if endpoint.is_rtu else FramerType.SOCKET,
        timeout=_LIBRARY_TIMEOUT_S,
        retries=0,
        reconnect_delay=0,
    )
