"""The commands of `gridpact-coordinator`."""

from pathlib import Path
from typing import Annotated

import typer

from coordinator.commands.prices import prices
from coordinator.service import run_coordinator
from coordinator.settings import CoordinatorSettings
from gridpact.logs import configure_logging
from gridpact.programs import new_program, serve_until_stopped
from gridpact.settings import load_settings

program = new_program("The supplier's service: it clears the markets and keeps the ledger.")


@program.command()
def run(
    config: Annotated[Path, typer.Option("--config", "-c", help="The settings file.")] = Path(
        "coordinator.toml"
    ),
) -> None:
    """Accept gateways and close a gate before each interval, until stopped."""
    settings = load_settings(config, CoordinatorSettings)
    configure_logging()
    serve_until_stopped(run_coordinator(settings))


program.command()(prices)
