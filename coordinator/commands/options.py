"""Options that several commands take."""

import getpass
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from coordinator.ledger import Ledger
from coordinator.ledger.existing import existing_ledger
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.names import id_of
from gridpact.settings import load_settings

DEFAULT_CONFIG = Path("coordinator.toml")
Config = Annotated[
    Path,
    typer.Option("--config", "-c", envvar="GRIDPACT_COORDINATOR_CONFIG", help="The settings file."),
]
Home = Annotated[str, typer.Argument(help="The home's name, or its id.", callback=id_of)]
AnyHome = Annotated[
    str | None,
    typer.Argument(
        help="A home's name or id. Leave it out for all.",
        callback=lambda home: home and id_of(home),
    ),
]
Author = Annotated[str | None, typer.Option(help="Who does this. By default, your login name.")]


def author_of(given: str | None) -> str:
    try:
        return given or os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        raise InputError("this user has no login name; say who you are with --by") from None


@contextmanager
def opened(config: Path) -> Iterator[tuple[CoordinatorSettings, Ledger]]:
    settings = load_settings(config, CoordinatorSettings)
    with existing_ledger(settings.ledger, settings.market.currency) as ledger:
        yield settings, ledger
