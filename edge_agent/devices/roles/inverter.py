"""A PV inverter, which may be able to limit its output."""

from edge_agent.devices.device import Device
from edge_agent.devices.roles.part import Part


class Inverter(Part):
    def __init__(self, device: Device, *, peak_w: float) -> None:
        super().__init__(device)
        self.peak_w = peak_w
        self._has_limited = False

    @property
    def power_w(self) -> float | None:
        return self.device.reading("power_w")

    @property
    def counter_wh(self) -> float | None:
        """All that it has produced, if that was read just now."""
        return self._counter("energy_wh")

    @property
    def can_curtail(self) -> bool:
        return self.device.can("limit")

    async def limit(self, share: float | None) -> None:
        """A share of its rating. None lifts our limit, and leaves anyone else's alone."""
        if share is not None and self.can_curtail:
            self._has_limited = True
            await self.device.act("limit", 100 * min(max(share, 0), 1))
        elif share is None and self._has_limited:
            await self.device.act("release", stops=True)
            self._has_limited = not self.device.answering or self.device.refusal is not None
