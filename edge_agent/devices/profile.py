"""Device profiles: one TOML file for each kind of device."""

from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import Field

from edge_agent.devices.bus import Table
from edge_agent.devices.registers import Register
from gridpact.settings import Section, load_settings
from gridpact.settings.fields import suggestion

Role = Literal["meter", "inverter", "heater"]

_FOLDER = Path(__file__).parent / "profiles"


class RegisterMap(Section):
    readings: dict[str, Register] = Field(default_factory=dict)
    commands: dict[str, Register] = Field(default_factory=dict)


class SunSpecModel(RegisterMap):
    """Addresses count from the model's ID register, wherever the device has put it."""

    ids: list[int]


class RoleMap(RegisterMap):
    models: list[SunSpecModel] = Field(default_factory=list)


class Profile(Section):
    description: str
    unit: int = Field(1, ge=0, le=255)
    table: Table = "holding"
    timeout_s: float = Field(3, gt=0)
    pause_s: float = Field(0, ge=0)
    most_registers: int = Field(125, ge=1, le=125)
    most_gap: int = Field(0, ge=0)
    """How many registers that we do not need may be read, to save a request."""
    meter: RoleMap | None = None
    inverter: RoleMap | None = None
    heater: RoleMap | None = None

    def role(self, role: Role) -> RoleMap | None:
        return {"meter": self.meter, "inverter": self.inverter, "heater": self.heater}[role]


def find_profile(name: object, role: Role) -> Profile:
    suitable = {known: profile for known, profile in _shipped().items() if profile.role(role)}
    if name in suitable:
        return suitable[str(name)]
    hint = suggestion(str(name), suitable) or f"; choose from {', '.join(suitable)}"
    raise ValueError(f'"{name}" is not a known {role} profile{hint}')


@cache
def _shipped() -> dict[str, Profile]:
    return {path.stem: load_settings(path, Profile) for path in sorted(_FOLDER.glob("*.toml"))}
