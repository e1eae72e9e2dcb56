"""One day of recorded load or PV output for each home, from the user's files."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from gridpact.errors import InputError
from gridpact.textfiles import MIB
from gridpact.timeseries import LIMIT_MIB, ReadingHints, Series, read_series
from gridpact.timeseries.days import first_whole_day, minute_means_w
from gridpact.timeseries.series import read_pv_output
from simulators.inputs.plausible import check_loads, check_pv

_MOST_HOMES = 2_000
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")

_Reader = Callable[[Path, ReadingHints], list[Series]]


@dataclass(frozen=True)
class DayProfile:
    name: str
    power_w: tuple[float, ...]  # each minute from local midnight; W per kWp if `per_kwp`
    per_kwp: bool = False
    day: date | None = None
    filled_minutes: int = 0
    notes: Sequence[str] = ()


def read_loads(path: Path, hints: ReadingHints, day: date | None = None) -> list[DayProfile]:
    return _profiles(read_load_series(path, hints), day)


def read_load_series(path: Path, hints: ReadingHints) -> list[Series]:
    """Each home's demand, from a file or from a folder of one file per home."""
    columns = _read(path, hints, read_series)
    check_loads(columns)
    return columns


def read_pv(path: Path, hints: ReadingHints, day: date | None = None) -> list[DayProfile]:
    return _profiles(read_pv_series(path, hints), day)


def read_pv_series(path: Path, hints: ReadingHints) -> list[Series]:
    """Each array's output, in W or in W per kWp."""
    columns = []
    for series in _read(path, hints, read_pv_output):
        check_pv(series)
        readings = replace(series.readings, powers_w=series.readings.powers_w.clip(min=0))
        columns.append(replace(series, readings=readings))
    return columns


def notes_of(columns: Sequence[Series | DayProfile]) -> list[str]:
    """How their files were read, with each remark once."""
    return list(dict.fromkeys(note for column in columns for note in column.notes))


def _read(path: Path, hints: ReadingHints, read: _Reader) -> list[Series]:
    columns = []
    for file in _files(path) if path.is_dir() else [path]:
        found = read(file, hints)
        label = file.name if file == path else f"{path.name}/{file.name}"
        notes = [f"{label}: {' '.join(found[0].notes)}"]
        for series in found:
            in_folder = file.stem if len(found) == 1 else f"{file.stem} {series.name}"
            name = series.name if file == path else in_folder
            columns.append(replace(series, name=name, notes=notes))
    if len(columns) > _MOST_HOMES:
        raise InputError.at(path, f"has {len(columns):,} homes; the limit is {_MOST_HOMES:,}")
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
        raise InputError.at(folder, "holds no .csv, .tsv, .txt or .xlsx file")
    if size > LIMIT_MIB * MIB:
        raise InputError.at(folder, f"holds more than the limit of {LIMIT_MIB} MiB")
    # Padding the numbers puts home_2 before home_10.
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def _profiles(columns: list[Series], day: date | None) -> list[DayProfile]:
    day = day or first_whole_day(columns)
    profiles = []
    for series in columns:
        power_w, filled = minute_means_w(series, day)
        its_day = day if series.dated else None
        profile = DayProfile(series.name, power_w, series.per_kwp, its_day, filled, series.notes)
        profiles.append(profile)
    return profiles
