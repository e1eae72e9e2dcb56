"""What the rest of the gateway sees of a device. Unknown is None, never 0.

Commands are given every cycle. They write only what the device needs, and never raise.
"""

from math import floor

from edge_agent.devices.device import Device
from edge_agent.devices.profile import PHASES

LEAST_CURRENT_A = 6
# A DS18B20 holds this from power-up until its first measurement.
_POWER_UP_C = 85.0
_LARGEST_STEP_C = 2.0


class Part:
    """A device in any role."""

    def __init__(self, device: Device) -> None:
        self.device = device

    def _flag(self, name: str) -> bool | None:
        value = self.device.reading(name)
        return None if value is None else bool(value)

    def _counter(self, name: str) -> float | None:
        return self.device.reading(name) if self.device.answering else None


class Meter(Part):
    """The meter at the grid connection. Import is positive."""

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


class Relay(Part):
    @property
    def is_on(self) -> bool | None:
        return self._flag("on")

    async def switch(self, on: bool) -> None:
        await self.device.act("on" if on else "off", stops=not on)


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
