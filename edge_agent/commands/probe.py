"""`gridpact-agent probe`: reads one device, and never writes."""

import asyncio
import logging
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from edge_agent.commands.profiles import ProfilesFolder
from edge_agent.devices.device import Device
from edge_agent.devices.errors import SilentError, UnreachableError
from edge_agent.devices.profile import Role
from edge_agent.devices.registry import protocol_of
from edge_agent.devices.settings import DeviceSettings
from edge_agent.devices.wiring import Wiring
from gridpact.clock import SystemClock
from gridpact.errors import InputError
from gridpact.logs import configure_logging
from gridpact.programs import JsonFlag, print_json
from gridpact.settings.problems import problems

_MAIN_READINGS = ("power_w", "import_wh", "export_wh", "energy_wh", "temperature_c", "soc_pct")
# Long enough that no reading expires while a slow device's other roles are read.
_PERIOD_S = 300


def probe(
    url: Annotated[
        str,
        typer.Argument(
            help="tcp://HOST:PORT, rtu+tcp://HOST:PORT or rtu:///dev/ttyUSB0?baud=9600&parity=N."
            " A utility meter's port is p1:///dev/ttyUSB0 or p1+tcp://HOST:PORT, or the same with"
            " sml."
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
    given = {"url": url, "timeout_s": timeout_s}
    tries = [
        _settings(given | {"profile": name, "unit": each}, profiles_folder)
        for name, each in ([(profile, unit)] if profile else protocol_of(url).guesses(unit))
    ]
    report = asyncio.run(_probe(tries, channel, is_guess=not profile))
    if as_json:
        print_json(report)
        return
    print(f"{report['device']} (profile {report['profile']})")
    for role, found in report["roles"].items():
        print(role if found["unit"] is None else f"{role}, unit {found['unit']}")
        for name, value in found["readings"].items():
            print(f"  {name:<15}{'unknown' if value is None else f'{value:.10g}'}")


def _settings(given: dict[str, Any], folder: Path | None) -> DeviceSettings:
    try:
        return DeviceSettings.model_validate(given, context={"profiles_folder": folder})
    except ValidationError as error:
        raise InputError("\n".join(map(str, problems(error, DeviceSettings)))) from None


async def _probe(tries: list[DeviceSettings], channel: int, *, is_guess: bool) -> dict[str, Any]:
    wiring = Wiring(SystemClock(), _PERIOD_S, watch_only=True)
    try:
        for settings in tries:
            if found := await _read(wiring, settings.model_copy(update={"channel": channel})):
                for lack in filter(None, (each.lack for each in found.values())):
                    print(f"{settings.url}: {lack}.", file=sys.stderr)
                return _report(found, await next(iter(found.values())).title())
        first, url = wiring.devices[0], tries[0].url
        cause = protocol_of(url).explain_failed_guess(url, first.error) if is_guess else None
        raise InputError(cause or await first.explain_silence())
    finally:
        wiring.close()


async def _read(wiring: Wiring, settings: DeviceSettings) -> dict[Role, Device]:
    profile, channel = settings.profile, settings.channel
    roles = [role for role, each in profile.roles.items() if 0 < channel <= each.channels]
    if not roles:
        raise InputError(f"{profile.name} has no channel {channel}")
    found, silent_units = {}, set()
    for role in roles:
        device = wiring.device(role, role, settings)
        if device.setup.unit not in silent_units:
            await device.poll()
        if device.answering:
            found[role] = device
        elif isinstance(device.error, SilentError | UnreachableError):
            silent_units.add(device.setup.unit)
    return found


def _report(found: dict[Role, Device], title: str) -> dict[str, Any]:
    """`readings` takes each value from the first role that has it, so an inverter's power wins."""
    readings: dict[str, float | None] = {}
    roles = {}
    for role, device in found.items():
        own = {
            name: None if (value := device.reading(name)) is None else round(value, 6)
            for name in device.reading_names
        }
        roles[role] = {"unit": device.setup.unit, "readings": own}
        readings = {name: own[name] for name in _MAIN_READINGS if name in own} | readings
    name = next(iter(found.values())).setup.profile.name
    return {"profile": name, "device": title, "readings": readings, "roles": roles}
