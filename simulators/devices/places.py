"""Where devices are served: the gateway's kinds of URL, and `pty`."""

import termios
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from gridpact.settings.fields import split_address

LOOPBACK = "127.0.0.1"
FREE_PORT = f"tcp://{LOOPBACK}:0"
_PSEUDO_TERMINAL = "pty"
METER_PORTS = ("p1", "sml")


class Socket(NamedTuple):
    host: str
    port: int
    rtu: bool = False

    def __str__(self) -> str:
        return f"{'rtu+tcp' if self.rtu else 'tcp'}://{self.host}:{self.port}"


class Line(NamedTuple):
    """A serial port. With no path, a new pseudo-terminal."""

    path: str = ""
    baud: int = 9600
    parity: str = "N"

    def __str__(self) -> str:
        return f"rtu://{self.path}?baud={self.baud}&parity={self.parity}"


Place = Socket | Line


def parse_place(url: str) -> Place:
    scheme, _, address = url.partition("://")
    if url == _PSEUDO_TERMINAL:
        return Line()
    if scheme in METER_PORTS and address.startswith("/") and "?" not in address:
        return Line(address)
    if scheme == "tcp" or scheme in (f"{each}+tcp" for each in ("rtu", *METER_PORTS)):
        return Socket(*split_address(address), rtu=scheme == "rtu+tcp")
    if scheme == "rtu" and address.startswith("/"):
        parts = urlsplit(url)
        settings = dict(parse_qsl(parts.query, keep_blank_values=True))
        baud, parity = settings.pop("baud", "9600"), settings.pop("parity", "N").upper()
        if settings:
            raise ValueError(f'"{url}" may set baud and parity, but not {", ".join(settings)}')
        if not baud.isdecimal() or not int(baud) or not hasattr(termios, f"B{baud}"):
            raise ValueError(f'"{baud}" is not a baud rate, such as 9600')
        if parity not in ("N", "E", "O"):
            raise ValueError(f'the parity should be N, E or O, but is "{parity}"')
        return Line(parts.path, int(baud), parity)
    raise ValueError(
        f'"{url}" is not tcp://HOST:PORT, rtu+tcp://HOST:PORT,'
        f" rtu:///dev/PORT?baud=9600&parity=N or {_PSEUDO_TERMINAL}, nor, for a meter's port,"
        " p1:///dev/PORT, p1+tcp://HOST:PORT or the same with sml"
    )


def claim(place: Place) -> tuple[str, int] | str | None:
    """What the place takes up, or None if it is made anew for each device that asks for it."""
    if isinstance(place, Line):
        return place.path or None
    return (place.host, place.port) if place.port else None
