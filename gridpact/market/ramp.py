"""A load that needs so much energy by a deadline (the end of section III-A of the paper)."""

from dataclasses import dataclass
from typing import NamedTuple

from gridpact.intervals import Interval
from gridpact.units import HOUR_S, energy_wh


class Demand(NamedTuple):
    """What a load asks of one interval."""

    required_wh: float = 0.0
    flexible_wh: float = 0.0
    value_per_kwh: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Ramp:
    """A value that rises from `low_price` to `high_price` as the slack runs out."""

    opens: float
    deadline: float
    power_w: float
    low_price: float
    high_price: float

    def demand(self, interval: Interval, need_wh: float) -> Demand:
        """The paper numbers intervals by their ends, so the load finishes one interval early."""
        takes_wh = min(need_wh, energy_wh(self.power_w, interval.length_s))
        slack_ends = self.deadline - need_wh / self.power_w * HOUR_S
        if interval.end >= slack_ends:
            return Demand(required_wh=takes_wh)
        elapsed_s = max(interval.start - self.opens, 0)
        progress = elapsed_s / (elapsed_s + slack_ends - interval.end)
        value = self.low_price + (self.high_price - self.low_price) * progress
        return Demand(flexible_wh=takes_wh, value_per_kwh=value)
