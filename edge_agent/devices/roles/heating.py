"""What heats and measures water."""

from edge_agent.devices.device import Device
from edge_agent.devices.roles.part import Part

# A DS18B20 holds this from power-up until its first measurement.
_POWER_UP_C = 85.0
_LARGEST_STEP_C = 2.0


class Heater(Part):
    """A water heater that takes any power up to its rating."""

    @property
    def power_w(self) -> float | None:
        return self.device.reading("power_w")

    @property
    def temperature_c(self) -> float | None:
        return self.device.reading("temperature_c")

    @property
    def limit_c(self) -> float | None:
        """Where its own thermostat stops it."""
        return self.device.reading("limit_c")

    @property
    def has_fault(self) -> bool:
        return bool(self._flag("fault"))

    @property
    def timeout_s(self) -> float | None:
        """How long it keeps a set-point. 0 is for ever."""
        return self.device.timeout_s

    async def set_power(self, power_w: float) -> None:
        await self.device.act("heat", max(power_w, 0), stops=power_w <= 0)


class Thermometer(Part):
    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self._trusted_c: float | None = None

    @property
    def temperature_c(self) -> float | None:
        """Exactly 85.0 counts only if the value before it was close."""
        reading = self.device.reading("temperature_c")
        if reading is not None and abs(reading - _POWER_UP_C) < 0.001:
            if self._trusted_c is None or abs(reading - self._trusted_c) > _LARGEST_STEP_C:
                return None
        elif reading is not None:
            self._trusted_c = reading
        return reading
