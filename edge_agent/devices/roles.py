"""What the rest of the gateway sees of a device. Unknown is None, never 0."""

from edge_agent.devices.device import Device


class Meter:
    """The meter at the grid connection. Import is positive."""

    def __init__(self, device: Device, *, inverted: bool) -> None:
        self._device = device
        self._inverted = inverted

    @property
    def power_w(self) -> float | None:
        power_w = self._device.reading("power_w")
        return -power_w if power_w and self._inverted else power_w

    @property
    def counters_wh(self) -> tuple[float, float] | None:
        """Import and export, if both were read just now."""
        into, out = self._device.reading("import_wh"), self._device.reading("export_wh")
        if into is None or out is None or not self._device.answering:
            return None
        return (out, into) if self._inverted else (into, out)


class Inverter:
    def __init__(self, device: Device, *, peak_w: float) -> None:
        self._device = device
        self.peak_w = peak_w

    @property
    def counter_wh(self) -> float | None:
        """All that it has produced, if that was read just now."""
        return self._device.reading("energy_wh") if self._device.answering else None


class Heater:
    """A water heater that takes any power up to its rating."""

    def __init__(self, device: Device) -> None:
        self._device = device

    @property
    def power_w(self) -> float | None:
        return self._device.reading("power_w")

    @property
    def temperature_c(self) -> float | None:
        return self._device.reading("temperature_c")

    @property
    def limit_c(self) -> float | None:
        """Where its own thermostat stops it."""
        return self._device.reading("limit_c")

    @property
    def has_fault(self) -> bool:
        return bool(self._device.reading("fault"))

    async def set_power(self, power_w: float) -> None:
        await self._device.command("power_w", power_w)
