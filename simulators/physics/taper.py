"""Charging that slows near full. It falls in steps, so that power is steady between them."""

import math

_STEPS = 10
_ROUNDING = 1e-9


def taper(room_wh: float, taper_wh: float) -> tuple[float, float]:
    """The share of full power that is taken, and the room at which that share ends."""
    if not taper_wh:
        return 1.0, 0.0
    step = math.ceil(min(room_wh / taper_wh, 1) * _STEPS - _ROUNDING) or 1
    return step / _STEPS, taper_wh * (step - 1) / _STEPS
