"""Modbus with no socket, for gateways that cycle often. Sockets would be most of a run's cost.

The gateway's profiles and the simulated devices still meet register by register.
"""

import struct
from collections.abc import Sequence

from edge_agent.devices.device import Device, DeviceSetup
from edge_agent.devices.errors import SilentError
from edge_agent.devices.modbus.bus import Bus, Table, Target, WriteFunction
from edge_agent.devices.modbus.device import ModbusDevice
from edge_agent.devices.modbus.endpoint import Endpoint
from edge_agent.devices.modbus.errors import RefusedError
from edge_agent.devices.modbus.profile import ModbusProfile
from edge_agent.devices.modbus.protocol import Modbus
from edge_agent.devices.wiring import Wiring
from gridpact.clock import Clock
from simulators.chaos.direct_port import direct_port
from simulators.devices import Bench, Served

_READ_FUNCTIONS = {"coil": 1, "holding": 3, "input": 4}


class DirectWiring(Wiring):
    def __init__(self, bench: Bench, clock: Clock, period_s: float) -> None:
        super().__init__(clock, period_s)
        self._protocols[Modbus] = _DirectModbus(bench)
        self._protocols |= direct_port(bench["meter"])


class _DirectModbus(Modbus):
    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._by_url = {each.url: each for each in bench.values()}

    def connect(self, setup: DeviceSetup) -> Device:
        assert isinstance(setup.url, Endpoint)
        assert isinstance(setup.profile, ModbusProfile)
        bus = _DirectBus(setup.url, setup.clock, self._by_url[str(setup.url)])
        return ModbusDevice(setup, setup.profile, bus)


class _DirectBus(Bus):
    def __init__(self, endpoint: Endpoint, clock: Clock, served: Served) -> None:
        super().__init__(endpoint, clock)
        self._served = served

    async def read(self, target: Target, table: Table, address: int, count: int) -> list[int]:
        data = self._ask(struct.pack(">BHH", _READ_FUNCTIONS[table], address, count))[2:]
        if table == "coil":
            return [int.from_bytes(data, "little") >> place & 1 for place in range(count)]
        return list(struct.unpack(f">{count}H", data))

    async def write(
        self, target: Target, address: int, words: Sequence[int], function: WriteFunction = 16
    ) -> None:
        sizes = struct.pack(">HB", len(words), 2 * len(words)) if function == 16 else b""
        data = struct.pack(f">{len(words)}H", *words)
        self._ask(struct.pack(">BH", function, address) + sizes + data)

    def _ask(self, request: bytes) -> bytes:
        reply = self._served.answer(request)
        if reply is None:
            raise SilentError("no answer")
        if reply[0] != request[0]:
            raise RefusedError(reply[1])
        return reply
