"""Where a meter's port is reached, and opening it."""

import asyncio
import errno
import os
import re
import termios
from contextlib import suppress
from typing import NamedTuple

import serial

from edge_agent.devices.errors import UnreachableError
from gridpact.settings.fields import split_address

_CONNECT_S = 5


class Bridge(NamedTuple):
    """A box on the network that passes the port's bytes on unchanged."""

    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.scheme}+tcp://{self.host}:{self.port}"


class SerialPort(NamedTuple):
    scheme: str
    path: str
    baud: int | None

    def __str__(self) -> str:
        return f"{self.scheme}://{self.path}" + (f"?baud={self.baud}" if self.baud else "")


Address = Bridge | SerialPort


def parse_address(url: str, scheme: str) -> Address:
    given, _, rest = url.partition("://")
    if given == scheme and rest.startswith("/") and "\0" not in rest:
        path, _, query = rest.partition("?")
        baud = re.fullmatch("baud=([1-9][0-9]{2,5})", query)
        if query and not baud:
            raise ValueError(
                f'a meter\'s port takes only a rate, such as ?baud=9600, but not "{query}";'
                " parity needs no setting"
            )
        return SerialPort(scheme, path, int(baud[1]) if baud else None)
    if given == f"{scheme}+tcp":
        with suppress(ValueError):
            return Bridge(scheme, *split_address(rest))
    raise ValueError(
        f'"{url}" is not a serial port such as {scheme}:///dev/ttyUSB0, nor'
        f" {scheme}+tcp://HOST:PORT"
    )


async def connect(
    address: Address, baud: int
) -> tuple[asyncio.StreamReader, asyncio.BaseTransport]:
    """A serial port is opened as 8N1. That reads 7E1 too, with the parity as the eighth bit."""
    loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
    protocol = asyncio.StreamReaderProtocol(reader)
    if isinstance(address, SerialPort):
        pipe, _ = await loop.connect_read_pipe(lambda: protocol, _open_port(address.path, baud))
        return reader, pipe
    try:
        async with asyncio.timeout(_CONNECT_S):
            host = address.host.strip("[]")
            socket, _ = await loop.create_connection(lambda: protocol, host, address.port)
    except (OSError, UnicodeError) as error:
        raise UnreachableError("cannot connect") from error
    return reader, socket


def _open_port(path: str, baud: int) -> object:
    try:
        # Two readers would each get half of the bytes.
        return serial.Serial(path, baud, timeout=0, exclusive=True)
    except (OSError, ValueError, termios.error) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number else f"it is no serial port of {baud} baud"
        cause = "another program has it" if number == errno.EAGAIN else cause
        raise UnreachableError(f"cannot open the port ({cause})") from error
