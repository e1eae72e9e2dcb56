"""`gridpact-coordinator backup`"""

from pathlib import Path
from typing import Annotated

import typer

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.ledger.backup import back_up
from coordinator.settings import CoordinatorSettings
from gridpact.settings import load_settings


def backup(
    file: Annotated[Path, typer.Argument(help="The new file to write.")],
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Copy the ledger to an SQLite file. The service may be running."""
    settings = load_settings(config, CoordinatorSettings)
    back_up(settings.ledger, settings.market.currency, file)
    print(f"Copied {settings.ledger} to {file}.")
    print(f"It lacks {settings.authority_path}, without which every home must enrol again.")
    print("Keep a copy of that too, where nobody else can read it.")
