"""Reads a file as the load, or the PV output, of each home in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, overload
from zoneinfo import ZoneInfo

import numpy as np

from gridpact.errors import InputError
from gridpact.timeseries import headings
from gridpact.timeseries.headings import Unit
from gridpact.timeseries.hints import ReadingHints
from gridpact.timeseries.local_clock import offsets_s
from gridpact.timeseries.meters import vocabulary as known
from gridpact.timeseries.meters.channels import Channel, Export, listed, read_export
from gridpact.timeseries.meters.flow import added
from gridpact.timeseries.meters.homes import DRAWN, Home, find_homes
from gridpact.timeseries.meters.meaning import Role, says
from gridpact.timeseries.meters.notes import notes_on
from gridpact.timeseries.values import Floats, Ints
from gridpact.units import DAY_S


class Reading(NamedTuple):
    local_start_s: int  # since 1970 on the local clock, or since midnight in a file with no dates
    duration_s: int
    power_w: float
    line: int


@dataclass(frozen=True, eq=False)
class Readings(Sequence[Reading]):
    local_starts_s: Ints
    durations_s: Ints
    powers_w: Floats
    lines: Ints

    def __len__(self) -> int:
        return len(self.lines)

    def __iter__(self) -> Iterator[Reading]:
        return map(Reading, *(column.tolist() for column in vars(self).values()))

    @overload
    def __getitem__(self, index: int) -> Reading: ...
    @overload
    def __getitem__(self, index: slice) -> "Readings": ...
    def __getitem__(self, index: int | slice) -> "Reading | Readings":
        if isinstance(index, slice):
            return Readings(*(column[index] for column in vars(self).values()))
        return Reading(*(column[index].item() for column in vars(self).values()))


@dataclass(frozen=True)
class Series:
    path: Path
    name: str
    unit: Unit  # as written; the readings are always in W
    per_kwp: bool
    dated: bool
    readings: Readings  # never empty; a missing reading is left out
    notes: Sequence[str] = ()  # on how its whole file was read
    is_chosen: bool = False  # by a flag


def read_series(path: Path, hints: ReadingHints) -> list[Series]:
    """Each home's load."""
    export = read_export(path, replace(hints, pv_columns=()))
    homes = find_homes(list(map(_as_home_if_never_dark, export.channels)), add_chosen=False)
    loads = [load for home in homes if (load := _load(home))]
    if not loads:
        names = [channel.name for channel in export.channels]
        if any(map(headings.is_per_kwp, names)):
            cause = f"{names[0]!r} is PV output per kWp, not a load; pass this file as --pv"
        else:
            cause = f"{listed(names)} is energy made or sent to the grid, not a load"
        raise InputError.at(path, cause)
    notes = notes_on(export, {"load": loads})
    if any(_hides_own_use(home) for home in homes):
        notes.append("The load is the import alone: it lacks what the home used of its own PV.")
    return _as_series(export, loads, notes, hints.timezone)


def read_pv_output(path: Path, hints: ReadingHints) -> list[Series]:
    export = read_export(path, replace(hints, columns=(), export_columns=()))
    homes = find_homes(export.channels, add_chosen=False)
    arrays = [home.channels[Role.PRODUCTION] for home in homes if Role.PRODUCTION in home.channels]
    notes = []
    if not arrays or all(len(home.channels) == 1 for home in homes):
        roles = (Role.PRODUCTION, Role.EXPORT, Role.UNNAMED)
        arrays = [
            array for home in homes if len(home.channels) == 1 and (array := home.first(*roles))
        ]
        if any(array.meaning.role is Role.EXPORT for array in arrays):
            notes.append("The output is the export alone: it lacks what the home used of it.")
    if not arrays:
        cause = (
            f"has {listed([channel.name for channel in export.channels])}, and no PV output;"
            " is it a --loads file? If one is the panels' whole output, name it with --pv-column"
        )
        raise InputError.at(path, cause)
    return _as_series(export, arrays, notes_on(export, {"PV": arrays}) + notes, hints.timezone)


def _as_home_if_never_dark(channel: Channel) -> Channel:
    """`house_with_pv` may name a home. Panels give less than a fridge takes for some of the day."""
    meaning, flow = channel.meaning, channel.flow
    if (
        meaning.role is not Role.PRODUCTION
        or not meaning.owner
        or headings.is_per_kwp(channel.name)
    ):
        return channel
    is_never_dark = flow.durations_s.sum() >= DAY_S and np.quantile(flow.power_w, 0.1) > 20
    if is_never_dark and says(known.SOLAR, channel.name):
        return replace(channel, meaning=replace(meaning, role=Role.UNNAMED, owner=channel.name))
    return channel


def _load(home: Home) -> Channel | None:
    drawn = home.first(Role.CONSUMPTION, *DRAWN)
    made, sent = home.first(Role.PRODUCTION), home.first(Role.EXPORT)
    if drawn and made and sent and drawn.meaning.role is Role.IMPORT and not drawn.is_chosen:
        flow = added(
            [drawn.flow, made.flow, replace(sent.flow, energy_wh=-abs(sent.flow.energy_wh))]
        )
        flow = replace(flow, energy_wh=flow.energy_wh.clip(min=0))
        return replace(drawn, name=f"{drawn.name} + {made.name} less {sent.name}", flow=flow)
    return drawn


def _hides_own_use(home: Home) -> bool:
    sent = home.first(Role.EXPORT)
    is_meter = len(home.channels) == 2 and home.first(*DRAWN) is not None
    return bool(is_meter and sent and sent.flow.energy_wh.any())


def _as_series(
    export: Export, channels: list[Channel], notes: list[str], zone: ZoneInfo | None
) -> list[Series]:
    times, lines = export.times, np.asarray(export.times.table.lines)
    is_alone = len({channel.meter for channel in channels}) == len(channels)
    series, shared = [], None
    for channel in channels:
        flow = channel.flow
        # The columns of a wide file share their times, and so the memory for them.
        if shared is not flow.starts:
            if zone and times.dated:
                local_s = flow.starts + offsets_s(flow.starts, zone)
            else:
                local_s = flow.starts + np.nan_to_num(times.offset_s[flow.rows]).astype(np.int64)
            shared, order = flow.starts, local_s.argsort(kind="stable")
            spans, its_lines = (local_s[order], flow.durations_s[order]), lines[flow.rows[order]]
        readings = Readings(*spans, flow.power_w[order].round(9), its_lines)
        name = channel.meter if channel.meter and is_alone else f"{channel.meter} {channel.name}"
        per_kwp = headings.is_per_kwp(channel.name)
        about = (channel.unit, per_kwp, times.dated, readings, notes, channel.is_chosen)
        series.append(Series(export.path, name.strip(), *about))
    return series
