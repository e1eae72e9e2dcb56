"""`gridpact-agent profiles`: the devices that the gateway knows."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from edge_agent.devices.profile import Profile
from edge_agent.devices.registry import all_profiles
from gridpact.programs import JsonFlag, print_json

ProfilesFolder = Annotated[
    Path | None,
    typer.Option(help="A folder of your own profiles.", exists=True, file_okay=False),
]


def profiles(
    profiles_folder: ProfilesFolder = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the manual's tables.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """List the device profiles. None has run on real hardware yet."""
    known = all_profiles(profiles_folder)
    if as_json:
        print_json([_summary(profile) for profile in known])
    elif markdown:
        print(_device_tables(known), end="")
    else:
        width = max(len(profile.name) for profile in known)
        for profile in known:
            print(f"{profile.name:<{width}}  {profile.description} ({', '.join(profile.roles)})")


def _device_tables(known: Sequence[Profile]) -> str:
    devices = (
        (
            f"`{profile.name}`",
            profile.description,
            ", ".join(profile.roles),
            "" if profile.default_unit() is None else str(profile.default_unit()),
            f"Capture: {profile.capture}" if profile.capture else "Documents only",
            profile.setup,
        )
        for profile in known
    )
    commanded = (
        (
            f"`{profile.name}`",
            role,
            "Yes" if profile.has_own_timer(role) else "**No**",
            role_map.if_agent_dies,
            role_map.safe_state,
        )
        for profile in known
        for role, role_map in profile.roles.items()
        if role_map.takes_commands
    )
    compared = (
        (f"`{profile.name}`", profile.sources or "None recorded")
        for profile in known
        if any(role_map.takes_commands for role_map in profile.roles.values())
    )
    return (
        "## Profiles\n\n"
        + _table(("Profile", "Device", "Roles", "Unit", "Checked against", "Setting up"), devices)
        + "\n## When the agent stops\n\n"
        + _table(("Profile", "Role", "Own timer", "If the agent dies", "Safe state"), commanded)
        + "\n## What the writes were compared with\n\n"
        + _table(("Profile", "Outside sources"), compared)
    )


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "".join(f"| {' | '.join(map(_cell, line))} |\n" for line in lines)


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def _summary(profile: Profile) -> dict[str, object]:
    return {
        "name": profile.name,
        "description": profile.description,
        "roles": list(profile.roles),
        "unit": profile.default_unit(),
        "capture": profile.capture or None,
        "sources": profile.sources or None,
        "own_timer": [role for role in profile.roles if profile.has_own_timer(role)],
    }
