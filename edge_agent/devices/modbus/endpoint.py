"""Where a device is reached."""

import re
from contextlib import suppress
from typing import NamedTuple

from gridpact.settings.fields import split_address

_LINE_DEFAULTS = {"baud": "9600", "parity": "N", "stopbits": "1"}
_LINE_VALUES = {
    "baud": ("[1-9][0-9]{2,5}", "a rate such as 9600"),
    "parity": ("[NEO]", "N, E or O"),
    "stopbits": ("[12]", "1 or 2"),
}


class Socket(NamedTuple):
    host: str
    port: int
    is_rtu: bool = False

    @property
    def place(self) -> str:
        return f"{self.host}:{self.port}"

    def __str__(self) -> str:
        return f"{'rtu+tcp' if self.is_rtu else 'tcp'}://{self.place}"


class SerialPort(NamedTuple):
    place: str
    baud: int
    parity: str
    stopbits: int

    @property
    def is_rtu(self) -> bool:
        return True

    def __str__(self) -> str:
        stopbits = "" if self.stopbits == 1 else f"&stopbits={self.stopbits}"
        return f"rtu://{self.place}?baud={self.baud}&parity={self.parity}{stopbits}"


Endpoint = Socket | SerialPort


def parse_endpoint(url: object) -> Endpoint:
    scheme, _, address = str(url).partition("://")
    if scheme == "rtu" and address.startswith("/") and "\0" not in address:
        return _serial_port(address)
    if scheme in ("tcp", "rtu+tcp"):
        with suppress(ValueError):
            return Socket(*split_address(address), is_rtu=scheme != "tcp")
    raise ValueError(
        f'"{url}" is not tcp://HOST:PORT, such as tcp://192.168.1.20:502, nor rtu+tcp://HOST:PORT,'
        " nor a serial port such as rtu:///dev/ttyUSB0?baud=9600&parity=N"
    )


def _serial_port(address: str) -> SerialPort:
    path, _, query = address.partition("?")
    line = dict(_LINE_DEFAULTS)
    for pair in filter(None, query.split("&")):
        key, _, value = pair.partition("=")
        if key not in line:
            raise ValueError(f'a serial port takes baud, parity and stopbits, but not "{key}"')
        pattern, wanted = _LINE_VALUES[key]
        if not re.fullmatch(pattern, value.upper()):
            raise ValueError(f'{key} should be {wanted}, but is "{value}"')
        line[key] = value.upper()
    return SerialPort(path, int(line["baud"]), line["parity"], int(line["stopbits"]))
