"""A car's charger."""

from math import floor

from edge_agent.devices.roles.part import Part

LEAST_CURRENT_A = 6


class Charger(Part):
    @property
    def plugged(self) -> bool | None:
        return self._flag("plugged")

    @property
    def power_w(self) -> float | None:
        return self.device.reading("power_w")

    @property
    def counter_wh(self) -> float | None:
        """All that it has delivered, if that was read just now."""
        return self._counter("energy_wh")

    @property
    def has_fault(self) -> bool:
        return bool(self._flag("fault"))

    @property
    def timeout_s(self) -> float | None:
        """How long it keeps a current. 0 is for ever."""
        return self.device.timeout_s

    async def set_current(self, current_a: float) -> None:
        """Rounds down to 0.1 A. Below 6 A, the least that a car takes, it pauses."""
        current_a = floor(current_a * 10 + 1e-6) / 10
        if current_a < LEAST_CURRENT_A:
            await self.device.act("pause", stops=True)
        else:
            await self.device.act("charge", current_a)
