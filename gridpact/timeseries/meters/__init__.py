"""Reads a meter's export, whichever portal or logger wrote it.

It knows shapes and not portals. `files` makes any layout a table with a row for each time,
`channels` finds its runs of readings and what each is called, `steps` turns those into energy,
and `homes` works out which belong together.
"""

from gridpact.timeseries.meters.meter import Meter, MeterStep, read_meter, read_meters

__all__ = ["Meter", "MeterStep", "read_meter", "read_meters"]
