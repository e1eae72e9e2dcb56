"""The microgrid of the paper's case study (its Table I)."""

from typing import NamedTuple


class Generator(NamedTuple):
    name: str
    linear_cost: float
    quadratic_cost: float
    capacity_kw: float


GENERATORS = (
    Generator("generator-1", 0.038, 0.015, 10),
    Generator("generator-2", 0.047, 0.008, 15),
)
SUPPLIER = "supplier"
FEE_PER_KWH = 0.01
CURRENCY = "USD"

PV_HOMES = 10
TANK_HOMES = 15
HOMES = PV_HOMES + TANK_HOMES
PV_PEAK_KW = 2
HEATER_KW = 1
TANK_NEED_KWH = 5
LOW_PRICE_PER_KWH = 0.05
HIGH_PRICE_PER_KWH = 0.15

HOURS = 24
DAYTIME_HOURS = slice(6, 18)


def home_name(index: int) -> str:
    """The homes with PV come first."""
    return f"home-{index + 1:02}"
