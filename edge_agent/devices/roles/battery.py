"""A home battery."""

from edge_agent.devices.belief.values import StateOfCharge
from edge_agent.devices.device import Device
from edge_agent.devices.roles.part import Part, power_within

_USUAL_MOST_W = 10_000


class Battery(Part):
    can_feed = True

    def __init__(self, device: Device, *, rated_w: float) -> None:
        # The settings may hold it to less than it gives when it runs itself.
        most_w = max(2 * rated_w, _USUAL_MOST_W)
        judges = {"soc_pct": StateOfCharge(), "power_w": power_within(-most_w, most_w)}
        super().__init__(device, judges)

    @property
    def soc_pct(self) -> float | None:
        return self.reading("soc_pct")

    @property
    def power_w(self) -> float | None:
        """Charging is positive."""
        return self.reading("power_w")

    @property
    def flow_w(self) -> float | None:
        return self.power_w

    async def force(self, power_w: float) -> None:
        """Charging is positive, and 0 holds."""
        action = "charge" if power_w > 0 else "discharge" if power_w < 0 else "hold"
        await self.device.act(action, abs(power_w))

    async def release(self) -> None:
        """Back to its own control."""
        await self.device.act("release", stops=True)
