"""`gridpact-coordinator revoke`"""

from typing import Annotated

import typer

from coordinator.commands.options import DEFAULT_CONFIG, Config, Home
from coordinator.identity.issuer import open_issuer
from coordinator.settings import CoordinatorSettings
from gridpact.clock import SystemClock
from gridpact.settings import load_settings


def revoke(
    home: Home,
    config: Config = DEFAULT_CONFIG,
    leaving: Annotated[
        bool, typer.Option("--leaving", help="The home has left: stop billing and buying for it.")
    ] = False,
) -> None:
    """Shut a home's gateway out, and withdraw its token. The home keeps its account."""
    with open_issuer(load_settings(config, CoordinatorSettings)) as issuer:
        issuer.revoke(home, SystemClock().now() if leaving else None)
    print(f'Revoked "{home}". To let it back in, invite it again.')
    if leaving:
        print("Its bill ends with this interval, but for the contracts that it already holds.")
    else:
        print("If it has left for good, add --leaving, or it goes on being billed by estimates.")
