"""What a simulated house is made of."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from gridpact.units import DAY_S

MINUTES_PER_DAY = 1440
_UTC = ZoneInfo("UTC")


@dataclass(frozen=True)
class Draw:
    """Hot water taken in an instant, at the same local time every day."""

    second_of_day: float
    energy_wh: float

    def __post_init__(self) -> None:
        if not 0 <= self.second_of_day < DAY_S or self.energy_wh < 0:
            raise ValueError(f"{self} must lie within a day and must not be negative")


@dataclass(frozen=True)
class TankSpec:
    volume_l: float = 200
    heater_w: float = 1000
    start_c: float = 55
    thermostat_c: float = 75
    loss_w_per_k: float = 1.4  # 1.1 kWh a day at 53 C
    cold_c: float = 10
    room_c: float = 20
    draws: tuple[Draw, ...] = ()
    timeout_s: float = 600


@dataclass(frozen=True)
class HouseSpec:
    """`load_w` and `pv_w` hold each minute from local midnight, and repeat daily."""

    load_w: tuple[float, ...]
    pv_w: tuple[float, ...] | None = None
    tank: TankSpec | None = None
    zone: ZoneInfo = _UTC

    def __post_init__(self) -> None:
        for name, values in (("load_w", self.load_w), ("pv_w", self.pv_w)):
            if values is not None and len(values) != MINUTES_PER_DAY:
                raise ValueError(f"{name} needs {MINUTES_PER_DAY} values, but has {len(values)}")
