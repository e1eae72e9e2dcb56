"""What a house really does. No I/O; time comes from the clock that the house is given."""

from simulators.physics.house import House, Powers, Totals
from simulators.physics.specs import (
    MINUTES_PER_DAY,
    ArraySpec,
    BatterySpec,
    CarSpec,
    DatedCurve,
    DatedDraw,
    Draw,
    HouseSpec,
    Phase,
    PlainLoadSpec,
    TankSpec,
    Visit,
)
from simulators.physics.tank import Tank

__all__ = [
    "MINUTES_PER_DAY",
    "ArraySpec",
    "BatterySpec",
    "CarSpec",
    "DatedCurve",
    "DatedDraw",
    "Draw",
    "House",
    "HouseSpec",
    "Phase",
    "PlainLoadSpec",
    "Powers",
    "Tank",
    "TankSpec",
    "Totals",
    "Visit",
]
