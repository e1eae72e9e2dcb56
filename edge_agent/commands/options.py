"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_CONFIG = Path("gateway.toml")
Config = Annotated[
    Path, typer.Option("--config", "-c", envvar="GRIDPACT_AGENT_CONFIG", help="The settings file.")
]
