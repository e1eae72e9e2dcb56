"""Serves a simulated device over Modbus TCP. The simulators' only use of pymodbus."""

import os
import socket
from typing import Self, cast

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ModbusPDU
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gridpact.errors import InputError
from simulators.devices.device import Device, RefusedError, Table

UNIT = 1
LOOPBACK = "127.0.0.1"

_TABLE_BY_READ_FUNCTION = {3: Table.HOLDING, 4: Table.INPUT}
_WRITE_FUNCTIONS = (6, 16)


class DeviceServer:
    """Listens inside `async with`. Port 0 picks a free one."""

    def __init__(self, name: str, device: Device, host: str, port: int) -> None:
        self.request_count = 0
        self._name = name
        self._device = device
        self._host = host
        self._port = port

    @property
    def url(self) -> str:
        return f"tcp://{self._host}:{self._port}"

    async def __aenter__(self) -> Self:
        addresses = self._device.addresses
        block = SimData(addresses.start, values=[0] * len(addresses), datatype=DataType.REGISTERS)
        self._server = ModbusTcpServer(
            SimDevice(UNIT, simdata=[block], action=self._answer),
            address=(self._host, self._port),
            trace_pdu=self._count,
        )
        if not await self._server.listen():
            raise InputError(
                f"the {self._name} cannot listen on {self._host}:{self._port}: {self._obstacle()}"
            )
        self._port = self._server.transport.sockets[0].getsockname()[1]  # type: ignore[attr-defined]
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._server.shutdown()  # type: ignore[no-untyped-call]

    def _obstacle(self) -> str:
        """pymodbus keeps the cause of a failed bind to itself, so bind again to learn it."""
        try:
            socket.create_server((self._host, self._port)).close()
        except OSError as error:
            return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        return "the port was busy"

    def _count(self, sending: bool, pdu: ModbusPDU) -> ModbusPDU:
        if not sending:
            self.request_count += 1
        return pdu

    async def _answer(
        self,
        function: int,
        first_address: int,
        address: int,
        count: int,
        registers: list[int],
        written: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        try:
            if table := _TABLE_BY_READ_FUNCTION.get(function):
                offset = address - first_address
                registers[offset : offset + count] = self._device.read(table, address, count)
            elif function not in _WRITE_FUNCTIONS:
                return ExcCodes.ILLEGAL_FUNCTION
            # Function 6 calls again with nothing written, to echo what it has just stored.
            elif written is not None:
                self._device.write(address, cast(list[int], written))
        except RefusedError as error:
            return ExcCodes(error.refusal)
        return None
