"""The meter at the grid connection."""

from edge_agent.devices.device import Device
from edge_agent.devices.profile import PHASES
from edge_agent.devices.roles.part import Part


class Meter(Part):
    """Import is positive."""

    def __init__(self, device: Device, *, inverted: bool) -> None:
        super().__init__(device)
        self.inverted = inverted

    @property
    def power_w(self) -> float | None:
        return self._power_w("power_w")

    @property
    def poll_count(self) -> int:
        return self.device.poll_count

    @property
    def phase_powers_w(self) -> tuple[float, ...] | None:
        """L1, L2 and L3, if the meter knows all three."""
        known = tuple(power for name in PHASES if (power := self._power_w(name)) is not None)
        return known if len(known) == len(PHASES) else None

    @property
    def counters_wh(self) -> tuple[float, float] | None:
        """Import and export, if both were read just now."""
        into, out = self._counter("import_wh"), self._counter("export_wh")
        if into is None or out is None:
            return None
        return (out, into) if self.inverted else (into, out)

    def _power_w(self, name: str) -> float | None:
        power_w = self.device.reading(name)
        return -power_w if power_w and self.inverted else power_w
