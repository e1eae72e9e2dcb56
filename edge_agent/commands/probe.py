"""`gridpact-agent probe`: reads one device, and never writes."""

import asyncio
import logging
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from edge_agent.commands.profiles import ProfilesFolder
from edge_agent.devices import sunspec
from edge_agent.devices.device import Device
from edge_agent.devices.diagnosis import explain_silence
from edge_agent.devices.errors import DeviceError, MissingModelError, RefusedError, UnreachableError
from edge_agent.devices.role_map import HELD, Role
from edge_agent.devices.settings import DeviceSettings
from edge_agent.devices.wiring import Wiring
from gridpact.clock import SystemClock
from gridpact.errors import InputError
from gridpact.logs import configure_logging
from gridpact.programs import JsonFlag, print_json
from gridpact.settings.problems import problems

_MAIN_READINGS = ("power_w", "import_wh", "export_wh", "energy_wh", "temperature_c", "soc_pct")
# SMA keeps SunSpec on unit 126.
_SUNSPEC_UNITS = (1, 126)
# Long enough that no reading expires while a slow device's other roles are read.
_PERIOD_S = 300


def probe(
    url: Annotated[
        str,
        typer.Argument(
            help="tcp://HOST:PORT, rtu+tcp://HOST:PORT or rtu:///dev/ttyUSB0?baud=9600&parity=N."
        ),
    ],
    profile: Annotated[
        str | None, typer.Option(help="The kind of device. SunSpec is recognised without it.")
    ] = None,
    unit: Annotated[int | None, typer.Option(help="The unit id, if not the profile's.")] = None,
    channel: Annotated[int, typer.Option(help="Which relay, sensor or meter, from 1.")] = 1,
    timeout_s: Annotated[float | None, typer.Option(help="How long to wait for a reply.")] = None,
    profiles_folder: ProfilesFolder = None,
    as_json: JsonFlag = False,
) -> None:
    """Read one device and show its values. Nothing is written to it."""
    configure_logging(logging.ERROR)
    given = {"url": url, "profile": profile or "sunspec", "unit": unit, "timeout_s": timeout_s}
    report = asyncio.run(_probe(_settings(given, profiles_folder), channel, not profile))
    if as_json:
        print_json(report)
        return
    print(f"{report['device']} (profile {report['profile']})")
    for role, found in report["roles"].items():
        print(f"{role}, unit {found['unit']}")
        for name, value in found["readings"].items():
            print(f"  {name:<15}{'unknown' if value is None else f'{value:.10g}'}")


def _settings(given: dict[str, Any], folder: Path | None) -> DeviceSettings:
    try:
        return DeviceSettings.model_validate(given, context={"profiles_folder": folder})
    except ValidationError as error:
        raise InputError("\n".join(map(str, problems(error, DeviceSettings)))) from None


async def _probe(settings: DeviceSettings, channel: int, is_guess: bool) -> dict[str, Any]:
    roles = [role for role, each in settings.profile.roles.items() if 0 < channel <= each.channels]
    if not roles:
        raise InputError(f"{settings.profile.name} has no channel {channel}")
    settings = settings.model_copy(update={"channel": channel})
    wiring = Wiring(SystemClock(), _PERIOD_S, watch_only=True)
    try:
        for unit in _SUNSPEC_UNITS if is_guess and settings.unit is None else (settings.unit,):
            found = await _read(wiring, settings.model_copy(update={"unit": unit}), roles)
            if found:
                return _report(found, await _title(next(iter(found.values()))))
        first = wiring.devices[0]
        if is_guess and not isinstance(first.error, UnreachableError):
            raise InputError(
                f"found no SunSpec inverter or meter at {settings.url} ({first.error})."
                " Give --unit, or --profile with a name that `gridpact-agent profiles` lists."
            )
        raise InputError(await explain_silence(first))
    finally:
        wiring.close()


async def _read(wiring: Wiring, settings: DeviceSettings, roles: list[Role]) -> dict[Role, Device]:
    found, silent_units = {}, set()
    for role in roles:
        device = wiring.device(role, role, settings)
        if device.target.unit not in silent_units:
            await device.poll()
        if device.answering:
            found[role] = device
        elif not isinstance(device.error, RefusedError | MissingModelError):
            silent_units.add(device.target.unit)
    return found


async def _title(device: Device) -> str:
    with suppress(DeviceError):
        if device.role.models:
            identity = " ".join(await sunspec.identify(device.bus, device.target)).strip()
            return identity or device.profile.description
    return device.profile.description


def _report(found: dict[Role, Device], title: str) -> dict[str, Any]:
    """`readings` takes each value from the first role that has it, so an inverter's power wins."""
    readings: dict[str, float | None] = {}
    roles = {}
    for role, device in found.items():
        own = {
            name: None if (value := device.reading(name)) is None else round(value, 6)
            for name in device.registers.readings
            if not name.startswith(HELD)
        }
        roles[role] = {"unit": device.target.unit, "readings": own}
        readings = {name: own[name] for name in _MAIN_READINGS if name in own} | readings
    name = next(iter(found.values())).profile.name
    return {"profile": name, "device": title, "readings": readings, "roles": roles}
