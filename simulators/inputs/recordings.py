"""One day of recorded load or PV output for each home, from the user's files."""

import re
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from pathlib import Path

from gridpact.errors import InputError
from gridpact.textfiles import MIB
from gridpact.timeseries import LIMIT_MIB, Reading, ReadingHints, Series, read_series
from gridpact.timeseries.days import first_whole_day, minute_means_w
from gridpact.timeseries.headings import names_export

_MOST_HOMES = 2_000
# Above a three-phase 125 A connection.
_MOST_HOME_W = 100_000
# Cold panels under a bright cloud edge exceed their rating, but not by half.
_MOST_W_PER_KWP = 1_500
# What an inverter draws, or its meter drifts by, in the dark.
_STANDBY_W = 50
_STANDBY_W_PER_KWP = 20
# Less than a router and a fridge, and more than any home's peak in kW.
_FAINT_W = 20
# Energy per step that has only ever climbed, and now stands above this, is a meter's counter.
_COUNTER_W = 5_000

_COUNTER_RISES = 8
_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class DayProfile:
    name: str
    power_w: tuple[float, ...]  # each minute from local midnight; W per kWp if `per_kwp`
    per_kwp: bool = False
    day: date | None = None
    filled_minutes: int = 0


def read_loads(path: Path, hints: ReadingHints, day: date | None = None) -> list[DayProfile]:
    return _profiles(read_load_series(path, hints), day)


def read_load_series(path: Path, hints: ReadingHints) -> list[Series]:
    """Each home's demand, from a file or from a folder of one file per home."""
    columns = _read(path, hints)
    for series in columns:
        if series.per_kwp:
            cause = f"{series.name!r} is PV output per kWp, not a load; pass this file as --pv"
            raise InputError.at(series.path, cause)
        # A folder's homes carry their file's name, and portals name files "export".
        column = series.name.removeprefix(series.path.stem) if path.is_dir() else series.name
        if names_export(column):
            cause = f"{series.name!r} is energy sent to the grid, not a load; remove that column"
            raise InputError.at(series.path, cause)
        _check_range(series, 0, _MOST_HOME_W, "a load cannot be negative; give PV with --pv")
    return columns


def read_pv(path: Path, hints: ReadingHints, day: date | None = None) -> list[DayProfile]:
    columns = read_pv_series(path, hints)
    profiles = _profiles(columns, day)
    for series, profile in zip(columns, profiles, strict=True):
        if not profile.per_kwp and min(profile.power_w) > _FAINT_W:
            cause = f"{series.name!r} has output all night, so it is not PV; is it a --loads file?"
            raise InputError.at(series.path, cause)
    return profiles


def read_pv_series(path: Path, hints: ReadingHints) -> list[Series]:
    """Each array's output, in W or in W per kWp."""
    columns = []
    for series in _read(path, hints):
        standby_w = _STANDBY_W_PER_KWP if series.per_kwp else _STANDBY_W
        most_w = _MOST_W_PER_KWP if series.per_kwp else _MOST_HOME_W
        _check_range(series, -standby_w, most_w, "PV output must be written as positive")
        readings = [each._replace(power_w=max(0.0, each.power_w)) for each in series.readings]
        columns.append(replace(series, readings=readings))
    return columns


def _read(path: Path, hints: ReadingHints) -> list[Series]:
    columns = _read_folder(path, hints) if path.is_dir() else read_series(path, hints)
    if len(columns) > _MOST_HOMES:
        raise InputError.at(path, f"has {len(columns):,} homes; the limit is {_MOST_HOMES:,}")
    return columns


def _read_folder(folder: Path, hints: ReadingHints) -> list[Series]:
    columns = []
    for file in _files(folder):
        found = read_series(file, hints)
        for series in found:
            name = file.stem if len(found) == 1 else f"{file.stem} {series.name}"
            columns.append(replace(series, name=name))
    return columns


def _files(folder: Path) -> list[Path]:
    try:
        files = [
            file
            for file in folder.iterdir()
            if file.suffix.lower() in _SUFFIXES and not file.name.startswith((".", "~$"))
        ]
        size = sum(file.stat().st_size for file in files)
    except OSError as error:
        raise InputError.at(folder, f"cannot be read: {error.strerror}") from error
    if not files:
        raise InputError.at(folder, "holds no .csv, .tsv or .txt file")
    if size > LIMIT_MIB * MIB:
        raise InputError.at(folder, f"holds more than the limit of {LIMIT_MIB} MiB")
    # Padding the numbers puts home_2 before home_10.
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def _check_range(series: Series, least_w: float, most_w: float, why_not_less: str) -> None:
    def refusal(reading: Reading, why: str) -> InputError:
        power = f"{reading.power_w / 1000:g} kW{' per kWp' if series.per_kwp else ''}"
        cause = f"{series.name!r} comes to {power}, but {why}"
        return InputError.at(series.path, cause, line=reading.line)

    question = f"is it really in {series.unit.symbol}"
    for reading in series.readings:
        if reading.power_w < least_w:
            raise refusal(reading, why_not_less)
        if reading.power_w > most_w:
            per_step = " per step, and not a running total" if series.unit.is_energy else ""
            raise refusal(reading, f"the limit is {most_w / 1000:g} kW; {question}{per_step}?")
    if _is_running_total(series):
        why = "it only ever climbs, like a running total; give the energy of each step"
        raise refusal(series.readings[-1], why)
    peak = max(series.readings, key=lambda reading: reading.power_w)
    if series.unit.scale == 1 and 0 < peak.power_w < _FAINT_W:
        raise refusal(peak, f"that is too little to be its peak; {question}?")


def _is_running_total(series: Series) -> bool:
    if not series.unit.is_energy or series.readings[-1].power_w <= _COUNTER_W:
        return False
    rises = [later.power_w - earlier.power_w for earlier, later in pairwise(series.readings)]
    return min(rises, default=0) >= 0 and sum(rise > 0 for rise in rises) >= _COUNTER_RISES


def _profiles(columns: list[Series], day: date | None) -> list[DayProfile]:
    day = day or first_whole_day(columns)
    profiles = []
    for series in columns:
        power_w, filled = minute_means_w(series, day)
        its_day = day if series.dated else None
        profiles.append(DayProfile(series.name, power_w, series.per_kwp, its_day, filled))
    return profiles
