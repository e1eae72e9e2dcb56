"""`gridpact-coordinator init`"""

from pathlib import Path
from string import Template
from typing import Annotated

import typer

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.identity.authority import Authority
from coordinator.identity.issuer import check_reachable
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.settings import load_settings
from gridpact.settings.fields import split_address

_TEMPLATE = Path(__file__).with_name("coordinator.toml")
_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")


def init(
    config: Config = DEFAULT_CONFIG,
    address: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where homes will reach this coordinator.")
    ] = "127.0.0.1:7420",
) -> None:
    """Make the certificate authority, and a commented settings file to start from."""
    host, port = split_address(check_reachable(address))
    listen = address if host in _LOOPBACK else f"[::]:{port}"
    text = Template(_TEMPLATE.read_text(encoding="utf-8")).substitute(
        listen=listen, address=address
    )
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError as error:
        raise InputError.at(config, "already exists, and is left as it is") from error
    except OSError as error:
        raise InputError.at(config, f"cannot be written: {error.strerror}") from error
    authority = load_settings(config, CoordinatorSettings).authority_path
    Authority.create(authority)
    print(f"Wrote {config}. Set the currency and the supply in it. Homes will use {address}.")
    print(f"The authority is {authority}. Keep a copy where nobody else can read it.")
    print("Then run: gridpact-coordinator invite HOME")
