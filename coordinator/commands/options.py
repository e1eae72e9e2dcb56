"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_CONFIG = Path("coordinator.toml")
Config = Annotated[
    Path,
    typer.Option("--config", "-c", envvar="GRIDPACT_COORDINATOR_CONFIG", help="The settings file."),
]
