"""A plain switch, which cannot tell whether its load draws."""

from edge_agent.devices.belief.agreement import Witness
from edge_agent.devices.device import Device
from edge_agent.devices.roles.part import Part


class Relay(Part):
    def __init__(self, device: Device, *, rated_w: float) -> None:
        super().__init__(device)
        self.rated_w = rated_w
        self.witness = Witness()

    @property
    def is_on(self) -> bool | None:
        return self._flag("on")

    async def switch(self, on: bool) -> None:
        await self.device.act("on" if on else "off", stops=not on)
