"""A plain switch."""

from edge_agent.devices.roles.part import Part


class Relay(Part):
    @property
    def is_on(self) -> bool | None:
        return self._flag("on")

    async def switch(self, on: bool) -> None:
        await self.device.act("on" if on else "off", stops=not on)
