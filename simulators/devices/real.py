"""Real devices that share a simulated house: their power counts in its meters."""

from collections.abc import Sequence
from contextlib import closing
from typing import Literal, Self

from pydantic import Field, model_validator

from edge_agent.devices.settings import DeviceSettings
from edge_agent.devices.wiring import Wiring
from gridpact.clock import Clock
from gridpact.settings import Name, Section
from simulators.physics import House

_PERIOD_S = 1


class RealDevice(DeviceSettings):
    """`read_as` chooses, where the profile has several roles."""

    roles = ("heater", "charger", "inverter", "meter")
    read_as: Literal["heater", "charger", "inverter", "meter"] | None = None

    @model_validator(mode="after")
    def _has_the_role(self) -> Self:
        if self.read_as and self.read_as not in self.profile.roles:
            raise ValueError(f"{self.profile.name} cannot be read as a {self.read_as}")
        return self


class RealSection(Section):
    name: Name
    power_w: float | None = Field(None, ge=-1e6, le=1e6)
    device: RealDevice | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.power_w is None) == (self.device is None):
            raise ValueError("give either power_w or device")
        return self


async def follow_real(house: House, sections: Sequence[RealSection], clock: Clock) -> None:
    """Only reads. A device whose power is unknown counts as 0 W."""
    with closing(Wiring(clock, _PERIOD_S, watch_only=True)) as wiring:
        followed = []
        for section in sections:
            house.add_power(section.name, section.power_w or 0)
            if settings := section.device:
                role = settings.read_as or settings.role
                sign = -1 if role == "inverter" else 1
                followed.append((wiring.device(section.name, role, settings), sign))
        while followed:
            await wiring.poll()
            for device, sign in followed:
                house.add_power(device.name, sign * (device.reading("power_w") or 0))
            await clock.sleep(_PERIOD_S)
