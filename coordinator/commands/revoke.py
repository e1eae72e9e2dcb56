"""`gridpact-coordinator revoke`"""

from typing import Annotated

import typer

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.identity.office import open_office
from coordinator.settings import CoordinatorSettings
from gridpact.settings import load_settings


def revoke(
    home: Annotated[str, typer.Argument(help="The home's name in the market.")],
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Shut a home's gateway out, and withdraw its token. The home keeps its account."""
    with open_office(load_settings(config, CoordinatorSettings)) as office:
        office.revoke(home)
    print(f'Revoked "{home}". To let it back in, invite it again.')
