"""Puts the street on a real network, and judges metered loads by a power flow."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from math import inf
from pathlib import Path

import numpy as np

from coordinator.cables.limits import segments_for
from coordinator.cables.model import Network
from coordinator.cables.strain import strain_of
from coordinator.grid.curve import Floats
from coordinator.segments.tree import Tree
from gridpact.errors import InputError
from gridpact.units import WH_PER_KWH
from simulators.backtest.period import STEP_S, STEPS_PER_HOUR, Period


@dataclass(frozen=True)
class StreetNetwork:
    cables: Network
    tree: Tree

    @classmethod
    def laid(cls, path: Path, cables: Network, homes: Sequence[str]) -> "StreetNetwork":
        """The homes take the network's places in order, and any other places stay empty."""
        if len(homes) > (places := len(cables.connections)):
            raise InputError.at(path, f"has places for {places} homes, not for {len(homes)}")
        taken = zip(cables.connections, homes, strict=False)
        cables = replace(cables, connections=[each._replace(home=home) for each, home in taken])
        try:
            return cls(cables, segments_for(cables))
        except ValueError as error:
            raise InputError.at(path, str(error)) from error

    @property
    def most_kw(self) -> float:
        """What the segments let through, in the direction that has more room."""
        tops = [(each.import_kw, each.export_kw) for each in self.tree.segments if not each.parent]
        return round(float(np.sum(tops, axis=0).max()), 2)

    def notes(self, path: Path, places: int) -> Iterator[str]:
        homes, assumed = len(self.cables.connections), self.cables.assumed
        yield (
            f"Network: {path.name}, with homes in {homes} of its {places} places, as"
            f" {len(self.tree.segments)} segments. The band is {assumed.min_v:g} to"
            f" {assumed.max_v:g} V, and the power factor {assumed.power_factor:g}."
        )
        yield from self.cables.notes


@dataclass(frozen=True, kw_only=True)
class NetworkOutcome:
    """From a power flow of each hour's means. With no rated cable there is no loading."""

    worst_loading_pct: float | None
    intervals_overloaded: int
    min_v: float
    max_v: float
    intervals_out_of_band: int
    intervals_outside_limits: int
    """Overloaded, out of band, or both."""
    hourly_loading_pct: list[float]
    hourly_min_v: list[float]
    hourly_max_v: list[float]

    @classmethod
    def of(cls, cables: Network, hourly_w: Floats) -> "NetworkOutcome":
        loading_pct, min_v, max_v = strain_of(cables, hourly_w)
        overloaded = loading_pct > 100
        out_of_band = (min_v < cables.assumed.min_v) | (max_v > cables.assumed.max_v)
        is_rated = any(supply.ratings_a.min() < inf for supply in cables.supplies)
        return cls(
            worst_loading_pct=round(float(loading_pct.max()), 2) if is_rated else None,
            intervals_overloaded=int(overloaded.sum()),
            min_v=round(float(min_v.min()), 2),
            max_v=round(float(max_v.max()), 2),
            intervals_out_of_band=int(out_of_band.sum()),
            intervals_outside_limits=int((overloaded | out_of_band).sum()),
            hourly_loading_pct=loading_pct.tolist(),
            hourly_min_v=min_v.tolist(),
            hourly_max_v=max_v.tolist(),
        )


def write_loads(
    folder: Path, period: Period, homes: Sequence[str], net_wh: Mapping[str, Floats]
) -> None:
    """A file for each policy, so that anyone can run a power flow of their own."""
    steps = range(period.start, period.end, STEP_S)
    times = [f"{datetime.fromtimestamp(step, UTC):%Y-%m-%dT%H:%M:%SZ}" for step in steps]
    for policy, steps_wh in net_wh.items():
        steps_kw = (steps_wh.T * STEPS_PER_HOUR / WH_PER_KWH).round(4) + 0
        path = folder / f"homes-{policy}.csv"
        try:
            with path.open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(["time", *(f"{home}_kw" for home in homes)])
                rows = zip(times, steps_kw, strict=True)
                writer.writerows([time, *(f"{kw:.4f}" for kw in row)] for time, row in rows)
        except OSError as error:
            raise InputError.at(path, f"cannot be written: {error.strerror}") from error
