"""Reads the feeder meter's file."""

from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gridpact.errors import InputError
from gridpact.timeseries import Reading, ReadingHints, Series, read_series

_MOST_POWER_W = 1e9


class Flow(NamedTuple):
    start: int
    end: int
    power_w: float


def read_feeder(
    path: Path, hints: ReadingHints, column: str | None = None, export_column: str | None = None
) -> list[Flow]:
    """Net import, oldest first. With `export_column`, only the steps that both columns have."""
    zone = hints.timezone or ZoneInfo("UTC")
    by_name = {series.name: series for series in read_series(path, hints)}
    listed = ", ".join(f'"{name}"' for name in list(by_name)[:10])
    for name in (column, export_column):
        if name and name not in by_name:
            raise InputError.at(path, f'has no column "{name}" of readings, only {listed}')
    choices = [name for name in by_name if name != export_column and column in (None, name)]
    if len(choices) != 1:
        cause = f"has readings in {listed}; name the import with --column"
        raise InputError.at(path, f"{cause}, and any export with --export-column")
    net_w = _powers_w(by_name[choices[0]], zone)
    if export_column:
        out_w = _powers_w(by_name[export_column], zone)
        net_w = {
            step: power_w - abs(out_w[step]) for step, power_w in net_w.items() if step in out_w
        }
    return sorted(Flow(*step, power_w) for step, power_w in net_w.items())


def _powers_w(series: Series, zone: ZoneInfo) -> dict[tuple[int, int], float]:
    if not series.dated:
        raise InputError.at(series.path, "has times of day but no dates")
    order = 1 if series.readings[0].line <= series.readings[-1].line else -1
    by_clock: defaultdict[int, list[Reading]] = defaultdict(list)
    for reading in sorted(series.readings, key=lambda each: order * each.line):
        if abs(reading.power_w) > _MOST_POWER_W:
            cause = "a reading is above 1 GW; is this the meter's counter, or another unit?"
            raise InputError.at(series.path, cause, line=reading.line)
        by_clock[reading.local_start_s].append(reading)
    powers_w = {}
    for clock_s, readings in by_clock.items():
        local = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=clock_s)
        starts = sorted({int(local.replace(fold=fold).timestamp()) for fold in (0, 1)})
        # A lone reading in the hour that clocks repeat could be of either pass, so it is left out.
        if len(starts) == len(readings):
            for start, reading in zip(starts, readings, strict=True):
                powers_w[start, start + reading.duration_s] = reading.power_w
    return powers_w
