"""`gridpact-coordinator backup` and `restore`"""

from pathlib import Path
from typing import Annotated

import typer

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.keeping.backups import make_backup, restore_backup


def backup(
    file: Annotated[Path, typer.Argument(help="The new file to write.")],
    config: Config = DEFAULT_CONFIG,
    with_key: Annotated[
        bool, typer.Option("--with-key", help="Put the authority's key in it too.")
    ] = False,
) -> None:
    """Copy the ledger, the settings and their files to one file. The service may be running."""
    settings, count = make_backup(config, file, with_key=with_key)
    print(f"Copied {settings.ledger} and {count} file(s), the settings among them, to {file}.")
    if with_key:
        print("It holds the authority's key. Keep it where nobody else can read it.")
    else:
        print(f"It lacks {settings.authority_path}, without which every home must enrol again.")
        print("Add --with-key, or keep a copy of that too, where nobody else can read it.")


def restore(
    file: Annotated[Path, typer.Argument(help="What `backup` wrote.")],
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Set a coordinator up from a backup. Settings that are already there are followed."""
    for said in restore_backup(file, config):
        print(said)
