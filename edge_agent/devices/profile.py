"""What is known of a kind of device, whatever protocol it speaks."""

from collections.abc import Mapping
from typing import Literal, get_args

from pydantic import Field

from gridpact.settings import Section

Role = Literal["inverter", "meter", "heater", "relay", "thermometer", "charger", "battery"]
ROLES: tuple[Role, ...] = get_args(Role)
PHASES = ("l1_w", "l2_w", "l3_w")


class Timer(Section):
    """The device's own, which ends our command when we fall silent."""

    usual_s: float = Field(gt=0)
    most_s: float = Field(gt=0, le=0xFFFF)
    verified: bool = True

    def duration_s(self, period_s: float) -> float:
        """Long enough to ride out a few missed cycles."""
        return min(max(self.usual_s, 3 * period_s), self.most_s)


class RoleProfile(Section):
    """The device in one role."""

    channels: int = Field(1, ge=1, le=256)
    timer: Timer | None = None
    if_agent_dies: str = ""
    safe_state: str = ""
    switch: str = ""
    """What to tell someone whose device does not take commands."""

    @property
    def takes_commands(self) -> bool:
        raise NotImplementedError


class Profile(Section):
    name: str = ""
    """The file's name, whatever the file says."""
    description: str
    setup: str = ""
    """What the installer has to do before the device answers."""
    capture: str = ""
    """What a real device's replies have confirmed."""
    sources: str = ""
    """The outside sources that its writes were compared with."""

    @property
    def roles(self) -> Mapping[Role, RoleProfile]:
        raise NotImplementedError

    def has_own_timer(self, role: Role) -> bool:
        """Whether the device is documented to drop our command when we fall silent."""
        timer = self.roles[role].timer if role in self.roles else None
        return bool(timer and timer.verified)

    def default_unit(self, role: Role | None = None) -> int | None:
        """Its usual address, where several devices can share a URL."""
        return None
