"""The commands of `gridpact-agent`."""

from pathlib import Path
from typing import Annotated

import typer

from edge_agent.service import run_agent
from edge_agent.settings import GatewaySettings
from gridpact.logs import configure_logging
from gridpact.programs import new_program, serve_until_stopped
from gridpact.settings import load_settings

program = new_program("The gateway in a home: it trades for the home and runs its loads.")


@program.command()
def run(
    config: Annotated[Path, typer.Option("--config", "-c", help="The settings file.")] = Path(
        "gateway.toml"
    ),
) -> None:
    """Read the devices, trade and run the loads, until stopped. Stopping switches them off."""
    settings = load_settings(config, GatewaySettings)
    configure_logging()
    serve_until_stopped(run_agent(settings))
