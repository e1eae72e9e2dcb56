"""What heats and measures water."""

from collections.abc import Mapping

from edge_agent.devices.belief.values import Bounded, WaterTemperature
from edge_agent.devices.device import Device
from edge_agent.devices.roles.part import Part, power_within


class Thermometer(Part):
    def __init__(self, device: Device, judges: Mapping[str, Bounded] | None = None) -> None:
        self._water = WaterTemperature()
        super().__init__(device, {"temperature_c": self._water, **(judges or {})})

    @property
    def temperature_c(self) -> float | None:
        return self.reading("temperature_c")

    @property
    def most_c(self) -> float | None:
        """How hot the water is, should the sensor have stuck."""
        return self._water.most_c

    def note_heat(self, rise_k: float) -> None:
        """Heat that went in, and that the reading has to show."""
        self._water.note_heat(rise_k)


class Heater(Thermometer):
    """A water heater that takes any power up to its rating.

    Its own figures count from `controller_w`, whatever element it drives.
    """

    def __init__(self, device: Device, *, rated_w: float, controller_w: float) -> None:
        super().__init__(device, {"power_w": power_within(0, controller_w)})
        self._scale = controller_w / rated_w

    @property
    def power_w(self) -> float | None:
        power_w = self.reading("power_w")
        return None if power_w is None else power_w / self._scale

    @property
    def flow_w(self) -> float | None:
        return self.power_w

    @property
    def limit_c(self) -> float | None:
        """Where its own thermostat stops it."""
        return self.reading("limit_c")

    @property
    def has_fault(self) -> bool:
        return self.fault is not None

    @property
    def timeout_s(self) -> float | None:
        """How long it keeps a set-point. 0 is for ever."""
        return self.device.timeout_s

    def ignore_temperature(self) -> None:
        """Where another sensor is in the water, its own may not be."""
        self._judges = {"power_w": self._judges["power_w"]}

    async def set_power(self, power_w: float) -> None:
        self.asked_w = max(power_w, 0)
        await self.device.act("heat", max(power_w, 0) * self._scale, stops=power_w <= 0)
