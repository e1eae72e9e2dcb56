"""A PV array behind an inverter that can be curtailed."""

import math

from gridpact.units import HOUR_S
from simulators.physics.held import Held


class Array:
    def __init__(self, peak_w: float) -> None:
        self.peak_w = peak_w
        self.sun_w = 0.0
        self.shade = 0.0  # the share of the sun that a cloud takes
        self.limit_w = Held(math.inf)
        self.export_limit_w = math.inf
        self.power_w = 0.0
        self.made_wh = 0.0
        self.curtailed_wh = 0.0

    @property
    def available_w(self) -> float:
        return self.sun_w * (1 - self.shade)

    @property
    def is_curtailed(self) -> bool:
        return self.power_w < self.available_w

    def steady_s(self) -> float:
        return self.limit_w.left_s

    def run(self, span_s: float) -> None:
        self.made_wh += self.power_w * span_s / HOUR_S
        self.curtailed_wh += (self.available_w - self.power_w) * span_s / HOUR_S
        self.limit_w.run(span_s)
