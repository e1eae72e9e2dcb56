"""How a simulated device is asked, how it refuses, and what can be wrong with it."""

from dataclasses import dataclass
from enum import Enum, IntEnum


class Table(Enum):
    HOLDING = "holding"
    INPUT = "input"


class Refusal(IntEnum):
    """Modbus exception codes."""

    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    NO_SUCH_UNIT = 11


class RefusedError(Exception):
    def __init__(self, refusal: Refusal) -> None:
        super().__init__(refusal.name)
        self.refusal = refusal


class AsleepError(Exception):
    """The device gives no answer at all."""


@dataclass
class Faults:
    """What is wrong with a device. Any of it may be switched while the device is served."""

    silent: bool = False
    late_s: float = 0.0  # in real time, even on a virtual clock
    exception: int | None = None
    one_client: bool = False
    sentinels: bool = False
    zero_counters: bool = False
    reversed: bool = False
    one_way: bool = False  # a Carlo Gavazzi meter that was not set to bidirectional
    stuck_c: float | None = None
