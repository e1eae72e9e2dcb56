"""How a simulated device is asked, how it refuses, and what can be wrong with it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import Literal, NamedTuple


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


Quantity = Literal[
    "grid_w", "pv_w", "car_w", "car_a", "heater_w", "tank_c", "battery_w", "soc_pct",
    "import_wh", "export_wh", "pv_wh", "charger_wh", "discharge_wh",
]  # fmt: skip


class Spike(NamedTuple):
    """The next read that holds this quantity gives this value, as far as its register can."""

    quantity: Quantity
    value: float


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
    frozen: bool = False  # it answers, with all that it measures and counts held
    lag_s: float = 0.0
    spike: Spike | None = None
    ignores_commands: bool = False  # every write is acknowledged, and none is carried out
    garbled: bool = False  # one bit of each frame from a meter's port is wrong
    on_change: Callable[[], None] | None = field(default=None, repr=False, compare=False)

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if self.on_change:
            self.on_change()
