"""What P1 and SML share as protocols. Each has one profile, named as its URLs' scheme is."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from edge_agent.devices.device import Device, DeviceSetup
from edge_agent.devices.ports.address import Address, parse_address
from edge_agent.devices.ports.device import PortMeter, PortProfile
from edge_agent.devices.ports.frames import Decoder
from edge_agent.devices.ports.listener import Listener
from edge_agent.devices.profile import Profile, Role
from edge_agent.devices.protocol import Protocol


class MeterPort(Protocol):
    profile: ClassVar[PortProfile]
    decoder: ClassVar[type[Decoder]]

    @classmethod
    def parse_url(cls, url: str) -> Address:
        return parse_address(url, cls.profile.name)

    @classmethod
    def profiles(cls, folder: Path | None) -> Sequence[Profile]:
        return [cls.profile]

    @classmethod
    def find_profile(cls, name: str, roles: tuple[Role, ...], folder: Path | None) -> Profile:
        if "meter" not in roles:
            raise ValueError(f"a meter's port cannot be a {' or '.join(roles)}")
        if name != cls.profile.name:
            raise ValueError(f'a meter\'s port needs no profile, so leave "{name}" out')
        return cls.profile

    def connect(self, setup: DeviceSetup) -> Device:
        assert isinstance(setup.url, Address)
        listener = Listener(setup.url, self.decoder, setup.clock, setup.timeout_s)
        return PortMeter(setup, self.profile, listener)

    def close(self) -> None:
        """Each meter closes its own port."""
