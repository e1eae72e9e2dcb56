"""`gridpact-coordinator invite`"""

import sys
from typing import Annotated

import typer

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.identity.issuer import check_reachable, open_issuer
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.names import check_display_name, id_of
from gridpact.settings import load_settings
from gridpact.units import HOUR_S


def invite(
    home: Annotated[str, typer.Argument(help="The home's name, or its id.")],
    config: Config = DEFAULT_CONFIG,
    hours: Annotated[int, typer.Option(min=1, max=720, help="How long the token works.")] = 72,
    address: Annotated[
        list[str] | None,
        typer.Option(metavar="HOST:PORT", help="In place of the settings' addresses. Repeatable."),
    ] = None,
    name: Annotated[str | None, typer.Option(help="A name to show in place of HOME.")] = None,
) -> None:
    """Print a token that lets one gateway join as this home, or replace the one that it has."""
    settings = load_settings(config, CoordinatorSettings)
    addresses = list(map(check_reachable, address or settings.addresses or [settings.listen]))
    try:
        given = check_display_name(home)
    except ValueError as error:
        raise InputError(str(error)) from error
    home = id_of(given)
    name = name or (given if given != home else None)
    with open_issuer(settings) as issuer:
        is_known = home in issuer.register.homes()
        print(issuer.invite(home, addresses, hours * HOUR_S, name))
    if given != home:
        print(f'The id of "{given}" is {home}. Commands take either.', file=sys.stderr)
    advice = f"It works once, within {hours} h. On the gateway, run: gridpact-agent enrol TOKEN"
    print(advice, file=sys.stderr)
    if is_known:
        print(
            f'"{given}" keeps its account. Enrolling shuts out its present gateway.',
            file=sys.stderr,
        )
