"""`gridpact-agent init`"""

from pathlib import Path

from edge_agent.commands.options import DEFAULT_CONFIG, Config
from gridpact.errors import InputError

_TEMPLATE = Path(__file__).with_name("gateway.toml")


def init(config: Config = DEFAULT_CONFIG) -> None:
    """Write a commented settings file to start from."""
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        with config.open("x", encoding="utf-8") as file:
            file.write(_TEMPLATE.read_text(encoding="utf-8"))
    except FileExistsError as error:
        raise InputError.at(config, "already exists, and is left as it is") from error
    except OSError as error:
        raise InputError.at(config, f"cannot be written: {error.strerror}") from error
    print(f"Wrote {config}. Describe the home's devices in it, then run: gridpact-agent check")
