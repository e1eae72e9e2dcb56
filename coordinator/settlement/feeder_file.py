"""The feeder meter's net import."""

from typing import NamedTuple

from gridpact.timeseries.meters import Meter
from gridpact.units import mean_power_w


class Flow(NamedTuple):
    start: int
    end: int
    power_w: float


def net_flows(meter: Meter) -> list[Flow]:
    """Oldest first. Energy whose time is not known would be booked to the wrong interval."""
    return [
        Flow(start, start + duration_s, mean_power_w(import_wh - export_wh, duration_s))
        for start, duration_s, import_wh, export_wh, _, is_unsure in meter.steps
        if not is_unsure
    ]
