"""`gridpact-agent enrol`"""

import asyncio
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from edge_agent.commands.options import DEFAULT_CONFIG, Config
from edge_agent.identity.file import NoIdentityError, read_identity
from edge_agent.settings import DEFAULT_IDENTITY, GatewaySettings
from gridpact.errors import InputError, ProtocolError
from gridpact.logs import configure_logging
from gridpact.settings import load_settings
from gridpact.wire.token import Invitation, decode_token

_LONGEST_TOKEN = 16_384


def enrol(
    token: Annotated[
        str, typer.Argument(help="The token from the supplier, or - to read it from the input.")
    ],
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Make this gateway's key, and join the supplier that gave the token."""
    from edge_agent.identity import enrolment  # Keeps `cryptography` out of a running gateway.

    configure_logging()
    invitation = decode_token(sys.stdin.read(_LONGEST_TOKEN) if token == "-" else token)
    try:
        home = enrolment.identity_from(invitation.credentials, invitation.addresses).home
        path = config.with_name(DEFAULT_IDENTITY.name)
        if config != DEFAULT_CONFIG or config.exists():
            settings = load_settings(config, GatewaySettings)
            if settings.home not in ("", home):
                cause = f'says home = "{settings.home}", but the token is for "{home}"'
                raise InputError.at(config, f"{cause}; take that line out")
            path, addresses = settings.identity, settings.coordinator or invitation.addresses
            invitation = Invitation(tuple(addresses), invitation.credentials)
        _check_is_not_another_homes(path, home)
        identity = asyncio.run(enrolment.enrol(invitation, path))
    except ProtocolError as error:
        raise InputError(f"cannot enrol: {error}") from error
    name = identity.name or home
    print(f'Enrolled as "{name}" with {", ".join(identity.addresses)}. The key is in {path}.')


def _check_is_not_another_homes(path: Path, home: str) -> None:
    with suppress(NoIdentityError):
        if (present := read_identity(path).home) != home:
            cause = f'is the identity of "{present}", but the token is for "{home}"'
            raise InputError.at(path, f"{cause}. To change homes, move it and the store away")
