"""Where a device is reached."""

from typing import NamedTuple

from gridpact.settings.fields import split_address


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"


def parse_endpoint(url: object) -> Endpoint:
    scheme, _, address = str(url).partition("://")
    if scheme == "tcp":
        try:
            return Endpoint(*split_address(address))
        except ValueError:
            pass
    raise ValueError(f'"{url}" is not tcp://HOST:PORT, such as tcp://192.168.1.20:502')
