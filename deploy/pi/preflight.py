"""Tries a new release while the old one still runs. The installer gives it to that release."""

import importlib
import pkgutil
import sys
from pathlib import Path

import edge_agent
from edge_agent.settings import GatewaySettings
from gridpact.errors import InputError
from gridpact.settings import load_settings


def import_everything() -> None:
    """This also leaves the bytecode, which the service has no right to write."""
    for module in pkgutil.walk_packages(edge_agent.__path__, "edge_agent."):
        importlib.import_module(module.name)


def print_store(config: Path) -> None:
    try:
        print(load_settings(config, GatewaySettings).store)
    except InputError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["imports"]:
            import_everything()
        case ["store", config]:
            print_store(Path(config))
        case _:
            sys.exit("usage: preflight.py imports | store SETTINGS")
