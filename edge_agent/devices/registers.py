"""How one value is held in a device's 16-bit registers."""

import math
import struct
from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from gridpact.settings import Section

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
# SunSpec allows no other scale factors. That also rules out its marker for "not implemented".
_EXPONENTS = range(-10, 11)


class Register(Section):
    address: int = Field(ge=0, le=0xFFFF)
    type: Literal["int16", "uint16", "int32", "uint32", "float32"]
    scale: float = 1
    scale_factor: int | None = Field(None, ge=0, le=0xFFFF)
    """The address of a power of ten to multiply by."""
    unknown: list[int] = Field(default_factory=list)
    """Bit patterns that stand for no value."""
    true_from: float | None = None
    """Makes the value a flag: 1 from this number up, otherwise 0."""

    @property
    def word_count(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    @property
    def span(self) -> range:
        """The addresses that have to come from one request."""
        ends = [self.address, self.address + self.word_count - 1]
        if self.scale_factor is not None:
            ends.append(self.scale_factor)
        return range(min(ends), max(ends) + 1)

    def shifted(self, offset: int) -> "Register":
        scale_factor = None if self.scale_factor is None else self.scale_factor + offset
        return self.model_copy(
            update={"address": self.address + offset, "scale_factor": scale_factor}
        )

    def decode(self, words: Mapping[int, int]) -> float | None:
        own = range(self.address, self.address + self.word_count)
        raw = b"".join(words[address].to_bytes(2) for address in own)
        (number,) = struct.unpack(_FORMATS[self.type], raw)
        if int.from_bytes(raw) in self.unknown or not math.isfinite(number):
            return None
        if self.scale_factor is not None:
            exponent = int.from_bytes(words[self.scale_factor].to_bytes(2), signed=True)
            if exponent not in _EXPONENTS:
                return None
            number *= 10.0**exponent
        value: float = number * self.scale
        return value if self.true_from is None else float(value >= self.true_from)

    def encode(self, value: float) -> tuple[int, ...]:
        number = value / self.scale
        raw = struct.pack(_FORMATS[self.type], number if "float" in self.type else round(number))
        return struct.unpack(f">{self.word_count}H", raw)
