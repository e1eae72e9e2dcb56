"""Cuts a stream of bytes into frames, wherever it was joined and whatever was lost on the way."""

import re
from abc import ABC, abstractmethod
from functools import cache
from typing import ClassVar, NamedTuple

from edge_agent.devices.device import Readings

MOST_FRAME_BYTES = 16_384


class DamagedError(Exception):
    """A frame cannot be trusted. It says why, as in "a frame ..."."""


class Frame(NamedTuple):
    readings: Readings
    maker: str
    """What the meter calls itself."""
    identity: bytes | None
    """Its bytes, if they hold a time or a serial number, so that only a replay has the same."""


class Decoder(ABC):
    """Of one connection. It does no I/O."""

    start: ClassVar[re.Pattern[bytes]]
    end: ClassVar[re.Pattern[bytes]]
    bauds: ClassVar[tuple[int, ...]]
    """The rates that such meters use, the likeliest first."""
    marks_by: ClassVar[bytes | None] = None
    """A table that translates the stream before its marks are looked for."""

    def __init__(self) -> None:
        self.damage: str | None = None
        """What was wrong with the latest frame that was thrown away."""
        self._held = b""

    @abstractmethod
    def _decode(self, frame: bytes) -> Frame:
        """`frame` runs from a start mark to an end mark. A bad one is a DamagedError."""

    def feed(self, data: bytes) -> list[Frame]:
        held, frames, done = self._held + data, [], 0
        marks = held.translate(self.marks_by)
        for end in self.end.finditer(marks):
            # An earlier start belongs to a frame that was cut short.
            if starts := [each.start() for each in self.start.finditer(marks, done, end.start())]:
                try:
                    if end.end() - starts[-1] > MOST_FRAME_BYTES:
                        raise DamagedError(f"is longer than {MOST_FRAME_BYTES} bytes")
                    frames.append(self._decode(held[starts[-1] : end.end()]))
                except DamagedError as error:
                    self.damage = str(error)
            done = end.end()
        self._held = held[done:][-MOST_FRAME_BYTES:]
        return frames


def crc16(data: bytes, polynomial: int, start: int = 0) -> int:
    """Least significant bit first, as both ports have it."""
    crc, table = start, _crc_table(polynomial)
    for byte in data:
        crc = crc >> 8 ^ table[(crc ^ byte) & 0xFF]
    return crc


@cache
def _crc_table(polynomial: int) -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [each >> 1 ^ (polynomial if each & 1 else 0) for each in table]
    return table
