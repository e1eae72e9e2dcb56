"""How a settings file names a device."""

from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field, PlainValidator, ValidationInfo, field_validator, model_validator

from edge_agent.devices.profile import ROLES, Profile, Role
from edge_agent.devices.registry import protocol_of
from gridpact.settings import Section

# Hidden from pydantic, or a profile's keys would be offered as keys of the settings file.
if TYPE_CHECKING:
    NamedProfile = Profile
else:
    NamedProfile = Any


def _parse_url(url: object) -> Hashable:
    return protocol_of(url).parse_url(str(url))


class DeviceSettings(Section):
    """`unit` and `timeout_s` default to the profile's."""

    roles: ClassVar[tuple[Role, ...]] = ROLES

    url: Annotated[Hashable, PlainValidator(_parse_url)]
    profile: NamedProfile
    unit: int | None = Field(None, ge=0, le=255)
    timeout_s: float | None = Field(None, gt=0, le=120)
    channel: int = Field(1, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _default_profile(cls, values: object) -> object:
        if isinstance(values, dict) and (usual := protocol_of(values.get("url")).default_profile):
            return {"profile": usual} | values
        return values

    @field_validator("profile", mode="plain")
    @classmethod
    def _find_profile(cls, name: object, info: ValidationInfo) -> Profile:
        folder = (info.context or {}).get("profiles_folder")
        # With a wrong url, a profile that is named after its scheme is no second mistake.
        protocol = protocol_of(info.data.get("url", name))
        return protocol.find_profile(str(name), cls.roles, Path(folder) if folder else None)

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
        return next(role for role in self.roles if role in self.profile.roles)

    @property
    def terminal(self) -> Hashable:
        """The same for two settings that name the same output."""
        return self.url, self.unit_as(self.role), self.channel

    def unit_as(self, role: Role) -> int | None:
        return self.profile.default_unit(role) if self.unit is None else self.unit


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
