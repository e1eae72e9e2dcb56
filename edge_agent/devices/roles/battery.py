"""A home battery."""

from edge_agent.devices.roles.part import Part


class Battery(Part):
    @property
    def soc_pct(self) -> float | None:
        return self.device.reading("soc_pct")

    @property
    def power_w(self) -> float | None:
        """Charging is positive."""
        return self.device.reading("power_w")

    async def force(self, power_w: float) -> None:
        """Charging is positive, and 0 holds."""
        action = "charge" if power_w > 0 else "discharge" if power_w < 0 else "hold"
        await self.device.act(action, abs(power_w))

    async def release(self) -> None:
        """Back to its own control."""
        await self.device.act("release", stops=True)
