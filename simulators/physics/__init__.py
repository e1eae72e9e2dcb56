"""What a house really does. No I/O; time comes from the clock that the house is given."""

from simulators.physics.house import House, Powers, Totals
from simulators.physics.specs import MINUTES_PER_DAY, Draw, HouseSpec, TankSpec
from simulators.physics.tank import Tank

__all__ = ["MINUTES_PER_DAY", "Draw", "House", "HouseSpec", "Powers", "Tank", "TankSpec", "Totals"]
