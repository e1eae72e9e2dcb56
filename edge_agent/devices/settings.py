"""How a settings file names a device."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field, PlainValidator, ValidationInfo, field_validator, model_validator

from edge_agent.devices.bus import Target
from edge_agent.devices.endpoint import Endpoint, parse_endpoint
from edge_agent.devices.profile import Profile, find_profile
from edge_agent.devices.role_map import ROLES, Role
from gridpact.settings import Section

# Hidden from pydantic, or a profile's keys would be offered as keys of the settings file.
if TYPE_CHECKING:
    NamedProfile = Profile
else:
    NamedProfile = Any


class DeviceSettings(Section):
    """`unit` and `timeout_s` default to the profile's."""

    roles: ClassVar[tuple[Role, ...]] = ROLES

    url: Annotated[Endpoint, PlainValidator(parse_endpoint)]
    profile: NamedProfile
    unit: int | None = Field(None, ge=0, le=255)
    timeout_s: float | None = Field(None, gt=0, le=120)
    channel: int = Field(1, ge=1)

    @field_validator("profile", mode="plain")
    @classmethod
    def _find_profile(cls, name: object, info: ValidationInfo) -> Profile:
        folder = (info.context or {}).get("profiles_folder")
        return find_profile(name, cls.roles, Path(folder) if folder else None)

    @model_validator(mode="after")
    def _has_the_channel(self) -> Self:
        channels = self.profile.roles[self.role].channels
        if self.channel > channels:
            raise ValueError(
                f"channel is {self.channel}, but {self.profile.name} has only {channels}"
            )
        return self

    @property
    def role(self) -> Role:
        """The first of `roles` that the profile has."""
        return next(filter(self.profile.role, self.roles))

    def target(self, role: Role | None = None) -> Target:
        profile = self.profile
        return Target(
            unit=profile.default_unit(role or self.role) if self.unit is None else self.unit,
            timeout_s=self.timeout_s or profile.timeout_s,
            pause_s=profile.pause_s,
            connect_pause_s=profile.connect_pause_s,
        )


class MeterSettings(DeviceSettings):
    roles = ("meter",)
    inverted: bool = False


class InverterSettings(DeviceSettings):
    roles = ("inverter",)
    peak_kw: float = Field(gt=0, le=1000)


class RelaySettings(DeviceSettings):
    roles = ("relay",)


class SwitchableSettings(DeviceSettings):
    roles = ("heater", "relay")


class ThermometerSettings(DeviceSettings):
    roles = ("thermometer",)


class ChargerSettings(DeviceSettings):
    roles = ("charger",)


class BatterySettings(DeviceSettings):
    roles = ("battery",)
