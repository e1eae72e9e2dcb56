"""What a simulated device offers to the server. Addresses are zero-based, as on the wire."""

from collections.abc import Sequence
from enum import Enum, IntEnum
from typing import Protocol


class Table(Enum):
    HOLDING = "holding"
    INPUT = "input"


class Refusal(IntEnum):
    """Modbus exception codes."""

    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3


class RefusedError(Exception):
    def __init__(self, refusal: Refusal) -> None:
        super().__init__(refusal.name)
        self.refusal = refusal


class Device(Protocol):
    addresses: range  # the server refuses any request that reaches outside these

    def read(self, table: Table, address: int, count: int) -> Sequence[int]: ...

    def write(self, address: int, words: Sequence[int]) -> None: ...
