"""What a protocol has to supply. Its folder's `protocol.py` names one of these `PROTOCOL`."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import ClassVar

from edge_agent.devices.device import Device, DeviceSetup
from edge_agent.devices.errors import DeviceError
from edge_agent.devices.profile import ROLES, Profile, Role
from gridpact.settings.fields import suggestion


class Protocol(ABC):
    """An instance holds one home's connections."""

    default_profile: ClassVar[str | None] = None
    """For a device whose settings name none."""

    @staticmethod
    @abstractmethod
    def parse_url(url: str) -> Hashable:
        """What it gives prints as the URL, with no secret. A wrong one is a ValueError."""

    @staticmethod
    @abstractmethod
    def profiles(folder: Path | None) -> Sequence[Profile]:
        """Those that are shipped, and any in the user's folder."""

    @classmethod
    def find_profile(cls, name: str, roles: tuple[Role, ...], folder: Path | None) -> Profile:
        """One with any of these roles, or a ValueError."""
        return choose_profile(name, roles, cls.profiles(folder))

    @classmethod
    def guesses(cls, unit: int | None) -> list[tuple[str | None, int | None]]:
        """The profiles and units that `probe` tries when it is given no profile."""
        return [(cls.default_profile, unit)]

    @staticmethod
    def explain_failed_guess(url: object, error: DeviceError | None) -> str | None:
        """None if the device's own explanation will do."""
        return None

    @abstractmethod
    def connect(self, setup: DeviceSetup) -> Device:
        """It does no I/O yet. Settings that cannot hold together are an InputError."""

    @abstractmethod
    def close(self) -> None: ...


def choose_profile(name: str, roles: tuple[Role, ...], known: Sequence[Profile]) -> Profile:
    suitable = {each.name: each for each in known if each.roles.keys() & roles}
    if name in suitable:
        return suitable[name]
    kind = "" if roles == ROLES else f"{' or '.join(roles)} "
    hint = suggestion(name, suitable) or f"; choose from {', '.join(suitable)}"
    raise ValueError(f'"{name}" is not a known {kind}profile{hint}')
