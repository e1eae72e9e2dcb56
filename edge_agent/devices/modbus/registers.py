"""How one value is held in a device's 16-bit registers."""

import math
import struct
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from edge_agent.devices.modbus.bus import Table, WriteFunction
from gridpact.settings import Section

WordOrder = Literal["high_first", "low_first"]
Words = Mapping[int, int]
"""Registers by address."""

_FORMATS = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}
# SunSpec allows no other scale factors. That also rules out its marker for "not implemented".
_EXPONENTS = range(-10, 11)


class _Layout(Section):
    address: int = Field(ge=0, le=0xFFFF)
    type: Literal[
        "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64", "letter"
    ] = "uint16"
    length: int = Field(1, ge=1, le=125)
    """How many registers hold the text whose first letter is the value."""
    scale: float = 1
    scale_factor: int | None = Field(None, ge=0, le=0xFFFF)
    """The address of a power of ten to multiply by."""

    @model_validator(mode="after")
    def _can_be_held(self) -> Self:
        if not self.scale:
            raise ValueError("scale must not be 0")
        if self.address + self.word_count > 0x10000:
            raise ValueError("reaches past the last address, 65535")
        return self

    @property
    def word_count(self) -> int:
        return self.length if self.type == "letter" else struct.calcsize(_FORMATS[self.type]) // 2

    def shifted(self, offset: int) -> Self:
        scale_factor = None if self.scale_factor is None else self.scale_factor + offset
        return self.model_copy(
            update={"address": self.address + offset, "scale_factor": scale_factor}
        )

    def step(self, words: Words) -> float | None:
        """What one count is worth, if the device says."""
        if self.scale_factor is None:
            return self.scale
        exponent = int.from_bytes(words.get(self.scale_factor, 0x8000).to_bytes(2), signed=True)
        return self.scale * 10.0**exponent if exponent in _EXPONENTS else None


class Register(_Layout):
    table: Table | None = None
    """Where it is, if not in the profile's table."""
    word_order: WordOrder | None = None
    """If not the profile's."""
    unknown: list[int] = Field(default_factory=list)
    """Bit patterns that stand for no value."""
    unknown_high_word: int | None = None
    zero_for: list[int] = Field(default_factory=list)
    """Bit patterns that stand for 0."""
    true_from: float | None = None
    """Makes the value a flag: 1 from this number up, otherwise 0."""
    true_for: list[int | str] | None = None
    """Makes the value a flag: 1 for these numbers or letters, otherwise 0."""
    names: dict[str, str] = Field(default_factory=dict)
    """What a fault's numbers or letters mean."""

    @property
    def span(self) -> range:
        """The addresses that have to come from one request."""
        ends = [self.address, self.address + self.word_count - 1]
        if self.scale_factor is not None:
            ends.append(self.scale_factor)
        return range(min(ends), max(ends) + 1)

    def decode(self, words: Words, order: WordOrder) -> float | None:
        raw = self._bytes(words, order)
        if self.type == "letter":
            letter = chr(raw[0])
            return float(letter in (self.true_for or ())) if "A" <= letter <= "Z" else None
        (number,) = struct.unpack(_FORMATS[self.type], raw)
        bits = int.from_bytes(raw)
        if bits in self.zero_for:
            return 0.0
        is_marker = bits in self.unknown or int.from_bytes(raw[:2]) == self.unknown_high_word
        step = self.step(words)
        if is_marker or step is None or not math.isfinite(number * step):
            return None
        if self.true_for is not None:
            return float(number in self.true_for)
        value: float = number * step or 0.0
        return value if self.true_from is None else float(value >= self.true_from)

    def name(self, words: Words, order: WordOrder) -> str:
        raw = self._bytes(words, order)
        code = chr(raw[0]) if self.type == "letter" else str(int.from_bytes(raw))
        return self.names.get(code, f"error {code}")

    def _bytes(self, words: Words, order: WordOrder) -> bytes:
        own = [words[address] for address in range(self.address, self.address + self.word_count)]
        if self.type != "letter" and (self.word_order or order) == "low_first":
            own.reverse()
        return b"".join(word.to_bytes(2) for word in own)


Operand = float | Literal["set_point", "timer"]


class Write(_Layout):
    """One request of an action."""

    value: Operand
    followed_by: list[Operand] = Field(default_factory=list)
    """Unscaled values for the next registers, in the same request."""
    most: float | None = None
    most_from: str | None = None
    """A reading that caps the set-point, where the device gives it."""
    function: WriteFunction = 16
    read_back: str | None = None
    """The reading that shows what the device holds."""
    shown_as: float | None = None
    """What that reading shows after this write, if not the value itself."""
    refresh: Literal["never", "timer", "always"] = "never"
    stored: bool = False
    """Held in flash, or may be."""
    retry_s: float = Field(60, gt=0)
    """How long to wait before repeating a stored write that did not take."""
    only_if_zero: bool = False
    only_while: str | None = None
    not_while: str | None = None
    """Flags that choose between the writes of an action."""
    again_while: str | None = None
    """A flag that shows that the device has dropped this write, which is then refreshed."""

    @property
    def readings_used(self) -> list[str]:
        named = self.read_back, self.most_from, self.only_while, self.not_while, self.again_while
        return [name for name in named if name]

    @property
    def sets_timer(self) -> bool:
        return "timer" in (self.value, *self.followed_by)

    def applies(self, readings: Mapping[str, float | None]) -> bool:
        is_wanted = self.only_while is None or readings.get(self.only_while)
        return bool(is_wanted) and not readings.get(self.not_while or "")

    @model_validator(mode="after")
    def _can_be_sent(self) -> Self:
        if self.type == "letter":
            raise ValueError("a letter cannot be written")
        if self.function != 16 and (self.word_count > 1 or self.followed_by):
            raise ValueError(f"function {self.function} writes one register; use function 16")
        if self.stored and (self.refresh != "never" or self.again_while):
            raise ValueError("a stored setting must not be refreshed: that wears the flash")
        return self

    def encode(
        self, operands: Mapping[str, float], step: float, order: WordOrder
    ) -> tuple[tuple[int, ...], float]:
        """The words to send, and the value that they stand for."""
        value, *more = (
            operands[each] if isinstance(each, str) else each
            for each in (self.value, *self.followed_by)
        )
        number = min(value, math.inf if self.most is None else self.most) / step
        if "int" in self.type:
            size = 1 << 16 * self.word_count
            least = 0 if self.type.startswith("u") else -size // 2
            number = min(max(round(number), least), least + size - 1)
        words = struct.unpack(f">{self.word_count}H", struct.pack(_FORMATS[self.type], number))
        ordered = words[::-1] if order == "low_first" else words
        return (*ordered, *(round(each) & 0xFFFF for each in more)), number * step
