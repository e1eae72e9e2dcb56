"""P1: lines of text from `/` to `!`, and from DSMR 4 on a checksum after that."""

import re
from collections import deque
from decimal import Decimal

from edge_agent.devices.ports.device import PortProfile
from edge_agent.devices.ports.frames import DamagedError, Decoder, Frame, crc16
from edge_agent.devices.ports.obis import UNITS, Code, to_readings
from edge_agent.devices.ports.protocol import MeterPort

_ARC = 0xA001
_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
_LINE = re.compile(r"^1-0:(\d{1,3})\.(\d{1,3})\.(\d{1,3})(?:\*255)?(\(.*)$", re.MULTILINE)
# A peak has its time in brackets before it.
_VALUE = re.compile(r"(?:\(\w*\))?\(([-+]?\d{1,12}(?:\.\d{1,9})?)\*(k?)(wh|w|v)\)", re.IGNORECASE)
_TIME = "\n0-0:1.0.0("
_MOST_NAME = 40
_LAYOUTS_KEPT = 3


class P1Decoder(Decoder):
    start = re.compile(rb"/[A-Za-z]{3}")
    end = re.compile(rb"\n!(?:[0-9A-Fa-f]{4}|[0-9A-Fa-f]{0,3}[\r\n])")
    bauds = (115_200, 9600)
    marks_by = _SEVEN_BITS

    def __init__(self) -> None:
        super().__init__()
        self._layouts = deque[object](maxlen=_LAYOUTS_KEPT)

    def _decode(self, frame: bytes) -> Frame:
        text = frame.translate(_SEVEN_BITS).decode().replace("\r", "")
        body, _, checksum = text.rstrip().rpartition("!")
        if checksum:
            _check_sum(frame, body, int(checksum, 16))
        elif not frame.isascii() and any(byte.bit_count() % 2 for byte in frame):
            raise DamagedError("has a parity error")
        written = {
            code: line[4].strip()
            for line in _LINE.finditer(body)
            if (code := (int(line[1]), int(line[2]), int(line[3]))) in UNITS
        }
        read = {code: _value(code, each) for code, each in written.items()}
        values = {code: value for code, value in read.items() if value is not None}
        # With no checksum, a lost digit or line shows only in that the meter writes fixed widths.
        layout = bool(checksum), [(code, len(written[code])) for code in values]
        is_usual = layout in self._layouts or not self._layouts
        self._layouts.append(layout)
        if not checksum and not (is_usual and len(values) == len(written)):
            raise DamagedError("has lost some characters")
        if not values:
            raise DamagedError("holds no values of electricity")
        name = "".join(filter(str.isprintable, body[1:].partition("\n")[0]))[:_MOST_NAME]
        return Frame(to_readings(values), name, frame if _TIME in body else None)


def _check_sum(frame: bytes, body: str, checksum: int) -> None:
    """It covers the bytes as sent, or, on a line of 7 bits, the text."""
    sent = frame[: frame.translate(_SEVEN_BITS).rindex(b"!") + 1]
    text = f"{body}!".replace("\n", "\r\n").encode()
    if not any(crc16(each, _ARC) == checksum for each in (sent, text)):
        raise DamagedError("has a wrong checksum")


def _value(code: Code, written: str) -> float | None:
    match = _VALUE.fullmatch(written)
    if not match or match[3].lower() != UNITS[code]:
        return None
    return float(Decimal(match[1]) * (1000 if match[2] else 1))


class P1(MeterPort):
    default_profile = "p1"
    decoder = P1Decoder
    profile = PortProfile(
        name="p1",
        description="A utility meter's P1 port",
        setup="The cable must invert the signal, and hold pin 2 at 5 V. In Belgium and Sweden,"
        " ask the grid company to switch the port on.",
        capture="power, counters and phases (Dutch, Belgian, Swedish and Austrian telegrams)",
        without_power="its telegrams hold no power; ask the grid company to add 1.7.0 and 2.7.0",
    )


PROTOCOL = P1
