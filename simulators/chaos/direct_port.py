"""A meter's port with no socket, so that frames come in virtual time: one at each cycle.

The simulated meter and the gateway's parser still meet byte by byte.
"""

from edge_agent.devices.device import Device, DeviceSetup
from edge_agent.devices.ports.address import Address
from edge_agent.devices.ports.device import PortMeter
from edge_agent.devices.ports.listener import Listener
from edge_agent.devices.ports.protocol import MeterPort
from edge_agent.devices.protocol import Protocol
from edge_agent.devices.registry import protocol_of
from simulators.devices import Served
from simulators.devices.ports.meter import PortMeter as SimulatedMeter


def direct_port(served: Served) -> dict[type[Protocol], Protocol]:
    """Its stand-in, under the protocol that it replaces. Nothing for a Modbus device."""
    meter, kind = served.device, protocol_of(served.url)
    if not (isinstance(meter, SimulatedMeter) and issubclass(kind, MeterPort)):
        return {}
    return {kind: _DirectPort(kind, meter)}


class _DirectPort(MeterPort):
    def __init__(self, kind: type[MeterPort], meter: SimulatedMeter) -> None:
        self._kind, self._meter = kind, meter

    def connect(self, setup: DeviceSetup) -> Device:
        return PortMeter(setup, self._kind.profile, _DirectListener(setup, self._kind, self._meter))


class _DirectListener(Listener):
    def __init__(self, setup: DeviceSetup, kind: type[MeterPort], meter: SimulatedMeter) -> None:
        assert isinstance(setup.url, Address)
        super().__init__(setup.url, kind.decoder, setup.clock, setup.timeout_s)
        self._meter, self._stream = meter, kind.decoder()

    async def keep_listening(self) -> None:
        data = self._meter.frame()
        self._take(self._stream, data, data)
