"""What a simulated house is made of. Moments are seconds since 1970 in UTC."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal
from zoneinfo import ZoneInfo

from gridpact.units import DAY_S

MINUTES_PER_DAY = 1440
VOLTAGE_V = 230.0
_UTC = ZoneInfo("UTC")
# A house has less to do when equal steps count as one, but looking for their end takes time too.
_MOST_STEPS_JOINED = 12

# L1, L2 or L3. A part that has none is spread evenly over the three.
Phase = Literal[1, 2, 3]


@dataclass(frozen=True)
class DatedCurve:
    """Power in even steps from a moment on. The first and last values hold outside it."""

    start: float
    step_s: float
    values: Sequence[float]

    def __post_init__(self) -> None:
        if self.step_s <= 0 or not len(self.values):
            raise ValueError("a dated curve needs a step above 0 s and at least one value")

    def at(self, moment: float) -> tuple[float, float]:
        """The value, and the moment until which it holds."""
        index = max(int((moment - self.start) // self.step_s), 0)
        if self.start + (index + 1) * self.step_s <= moment:  # rounding fell short of the step
            index += 1
        values, last = self.values, len(self.values) - 1
        furthest = min(index + _MOST_STEPS_JOINED, last)
        while index < furthest and values[index + 1] == values[index]:
            index += 1
        if index >= last:
            return values[-1], math.inf
        return values[index], self.start + (index + 1) * self.step_s


# A tuple holds each minute from local midnight, and repeats daily.
Curve = tuple[float, ...] | DatedCurve


@dataclass(frozen=True)
class Draw:
    """Hot water taken at the same local time every day."""

    second_of_day: float
    energy_wh: float

    def __post_init__(self) -> None:
        if not 0 <= self.second_of_day < DAY_S or self.energy_wh < 0:
            raise ValueError(f"{self} must lie within a day and must not be negative")


@dataclass(frozen=True)
class DatedDraw:
    """Hot water taken once."""

    moment: float
    energy_wh: float


@dataclass(frozen=True)
class TankSpec:
    """The element modulates, unless it hangs on the relay numbered `relay`.

    Below `backup_c` the tank heats by itself, whatever it is told. One layer is a fully mixed tank.
    With more, heights count from 0 at the bottom to 1 at the outlet, and the tank's own thermostat
    is at the element unless it has a height. A draw is cold if it gets water below `comfort_c`.
    """

    volume_l: float = 200
    heater_w: float = 1000
    start_c: float = 55
    thermostat_c: float = 75
    loss_w_per_k: float = 1.4  # 1.1 kWh a day at 53 C
    cold_c: float = 10
    room_c: float = 20
    draws: tuple[Draw, ...] = ()
    timeout_s: float = 600
    dated_draws: tuple[DatedDraw, ...] = ()
    relay: int | None = None
    backup_c: float | None = None
    layers: int = 1
    sensor_height: float = 0.5
    element_height: float = 0.0
    thermostat_height: float | None = None
    hysteresis_k: float = 1.0  # how far the water cools before the thermostat closes again
    comfort_c: float = 40
    phase: Phase | None = None

    def __post_init__(self) -> None:
        thermostat = (
            self.element_height if self.thermostat_height is None else self.thermostat_height
        )
        if not (0 <= self.sensor_height <= 1 and 0 <= self.element_height <= thermostat <= 1):
            raise ValueError(
                "heights in a tank run from 0 to 1, and its thermostat cannot be below its element"
            )
        if self.layers < 1 or self.hysteresis_k <= 0:
            raise ValueError("a tank needs at least one layer, and a hysteresis above 0 K")
        if self.layers > 1 and self.comfort_c <= self.cold_c:
            raise ValueError(f"comfort_c must be above the cold water's {self.cold_c:g} °C")


@dataclass(frozen=True)
class ArraySpec:
    """`power_w` is what the sun offers. A limit in percent counts from `peak_w`."""

    power_w: Curve
    peak_w: float
    phase: Phase | None = None


@dataclass(frozen=True)
class Visit:
    """A car's stay at its charger, and the energy that it can take once it has woken."""

    arrives: float
    leaves: float
    energy_wh: float
    sleeps_s: float = 0


@dataclass(frozen=True)
class CarSpec:
    """It draws on `phases` phases, from the house's `phase` on.

    Over its last `taper_wh` the current falls to a tenth of `most_a`. Once its charge has been
    interrupted `gives_up_after` times, it takes nothing until it is plugged in again.
    """

    phases: int = 3
    most_a: float = 16
    visits: tuple[Visit, ...] = ()
    taper_wh: float = 0
    gives_up_after: int | None = None
    phase: Phase = 1

    def __post_init__(self) -> None:
        moments = [moment for visit in self.visits for moment in (visit.arrives, visit.leaves)]
        if any(later < earlier for earlier, later in pairwise(moments)):
            raise ValueError("a car's visits must be in order, and must not overlap")


@dataclass(frozen=True)
class BatterySpec:
    capacity_wh: float = 10_000
    power_w: float = 5000
    efficiency: float = 0.95  # each way
    start_pct: float = 50
    least_pct: float = 10
    taper_pct: float = 100  # from here to full, its charging falls to a tenth of `power_w`
    phase: Phase | None = None


@dataclass(frozen=True)
class PlainLoadSpec:
    power_w: float
    relay: int
    phase: Phase | None = None


@dataclass(frozen=True)
class HouseSpec:
    """`pv_w` and `tank` are the first array and the first tank, for a house that has them.

    With `one_phase`, everything is on L1, whatever its own phase.
    """

    load_w: Curve
    pv_w: Curve | None = None
    tank: TankSpec | None = None
    zone: ZoneInfo = _UTC
    arrays: tuple[ArraySpec, ...] = ()
    tanks: tuple[TankSpec, ...] = ()
    cars: tuple[CarSpec, ...] = ()
    battery: BatterySpec | None = None
    plain_loads: tuple[PlainLoadSpec, ...] = ()
    load_phase: Phase | None = None
    one_phase: bool = False
    fuse_a: float | None = None

    def __post_init__(self) -> None:
        arrays = (("an array", array.power_w) for array in self.arrays)
        for name, values in (("load_w", self.load_w), ("pv_w", self.pv_w), *arrays):
            if isinstance(values, tuple) and len(values) != MINUTES_PER_DAY:
                raise ValueError(f"{name} needs {MINUTES_PER_DAY} values, but has {len(values)}")

    @property
    def all_arrays(self) -> tuple[ArraySpec, ...]:
        if self.pv_w is None:
            return self.arrays
        peak_w = max(self.pv_w.values if isinstance(self.pv_w, DatedCurve) else self.pv_w)
        return (ArraySpec(self.pv_w, peak_w), *self.arrays)

    @property
    def all_tanks(self) -> tuple[TankSpec, ...]:
        return (self.tank, *self.tanks) if self.tank else self.tanks
