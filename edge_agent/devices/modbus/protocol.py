"""Modbus as a protocol: one bus for each endpoint, shared by the devices behind it."""

import os
from collections.abc import Sequence
from pathlib import Path

from edge_agent.devices.device import Device, DeviceSetup
from edge_agent.devices.errors import DeviceError, UnreachableError
from edge_agent.devices.modbus.bus import Bus
from edge_agent.devices.modbus.device import ModbusDevice
from edge_agent.devices.modbus.endpoint import Endpoint, SerialPort, parse_endpoint
from edge_agent.devices.modbus.profile import ModbusProfile, all_profiles, find_profile
from edge_agent.devices.profile import Profile, Role
from edge_agent.devices.protocol import Protocol
from gridpact.errors import InputError

# SMA keeps SunSpec on unit 126.
_SUNSPEC_UNITS = (1, 126)


class Modbus(Protocol):
    def __init__(self) -> None:
        self._buses: dict[str, Bus] = {}

    @staticmethod
    def parse_url(url: str) -> Endpoint:
        return parse_endpoint(url)

    @staticmethod
    def profiles(folder: Path | None) -> Sequence[Profile]:
        return all_profiles(folder)

    @classmethod
    def find_profile(cls, name: str, roles: tuple[Role, ...], folder: Path | None) -> Profile:
        return find_profile(name, roles, folder)

    @classmethod
    def guesses(cls, unit: int | None) -> list[tuple[str | None, int | None]]:
        return [("sunspec", each) for each in (_SUNSPEC_UNITS if unit is None else (unit,))]

    @staticmethod
    def explain_failed_guess(url: object, error: DeviceError | None) -> str | None:
        if isinstance(error, UnreachableError):
            return None
        return (
            f"found no SunSpec inverter or meter at {url} ({error})."
            " Give --unit, or --profile with a name that `gridpact-agent profiles` lists."
        )

    def connect(self, setup: DeviceSetup) -> Device:
        endpoint, profile = setup.url, setup.profile
        assert isinstance(endpoint, Endpoint)
        assert isinstance(profile, ModbusProfile)
        # One port goes by several names under /dev.
        is_serial = isinstance(endpoint, SerialPort)
        place = os.path.realpath(endpoint.place) if is_serial else endpoint.place.lower()
        bus = self._buses.setdefault(place, Bus(endpoint, setup.clock))
        if bus.endpoint[1:] != endpoint[1:]:
            raise InputError(
                f"{bus.endpoint} and {endpoint} are one connection, so their settings must agree"
            )
        return ModbusDevice(setup, profile, bus)

    def close(self) -> None:
        for bus in self._buses.values():
            bus.close()


PROTOCOL = Modbus
