"""Finds each run of readings in an export, with what the file says that it is."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridpact.timeseries import headings
from gridpact.timeseries.headings import UNITS, Unit
from gridpact.timeseries.hints import ReadingHints
from gridpact.timeseries.meters import vocabulary as known
from gridpact.timeseries.meters.about import about_readings, is_filed_as_gas
from gridpact.timeseries.meters.columns import Columns, sort_columns
from gridpact.timeseries.meters.counters import Verdict, judge
from gridpact.timeseries.meters.files import open_table
from gridpact.timeseries.meters.flow import Flow
from gridpact.timeseries.meters.labels import Group, group_rows, unheeded_labels
from gridpact.timeseries.meters.meaning import Meaning, Role, meaning_of, says
from gridpact.timeseries.meters.steps import Column, flows_of, with_ends_settled
from gridpact.timeseries.table import Table
from gridpact.timeseries.times import Times, read_times
from gridpact.timeseries.values import Floats, Ints, marks_of, read_values

_MOST_CHANNELS = 20_000


@dataclass(frozen=True)
class Channel:
    meter: str  # its id in the file
    name: str
    meaning: Meaning
    unit: Unit
    flow: Flow
    is_counter: bool = False
    is_chosen: bool = False  # by a flag


@dataclass(frozen=True)
class Export:
    times: Times
    channels: list[Channel]
    others: list[str]  # the names of what is not electricity, or is empty
    remarks: list[str]

    @property
    def path(self) -> Path:
        return self.times.table.path


@dataclass(frozen=True)
class _Found:
    index: int
    name: str
    meaning: Meaning
    unit: Unit | None
    is_chosen: bool


def read_export(path: Path, hints: ReadingHints) -> Export:
    table = open_table(path, hints.sheet)
    times, remark = with_ends_settled(read_times(table, hints.date_order), hints)
    columns = sort_columns(table, times.columns, hints)
    marks = marks_of(table, columns.readings)
    values = {i: read_values(table, i, unit, marks) for i, unit in columns.readings.items()}
    groups = group_rows(times, columns, lambda rows: _runs(times, values, rows))
    if len(groups) * len(values) > _MOST_CHANNELS:
        raise table.refusal(table.header, f"has over {_MOST_CHANNELS:,} runs of readings")
    groups = _of_meter(table, groups, hints.meter)
    above = about_readings(table)
    gas = {_unitless(group) for group in groups if any(map(_is_volume, group.labels))}
    has_kinds = len({group.labels for group in groups}) > 1
    others, sources = list(columns.others), []
    for group in groups:
        described = list(_described(table, columns, group, above, hints, has_kinds))
        kept = [
            found
            for found in described
            if (found.is_chosen or _unitless(group) not in gas)
            and _is_wanted(found, described, hints)
            and _has_readings(table, found, described, values[found.index][group.rows])
        ]
        names = {found.name for found in kept}
        others += [found.name for found in described if found.name not in names]
        sources += [(group, kept)] if kept else []
    _check_chosen(table, [found for _, kept in sources for found in kept], others, hints)
    channels = []
    for group, kept in sources:
        read = [Column(f.name, _unit(table, f, hints), f.meaning.is_running) for f in kept]
        # With one group, each column is freed as it is copied.
        column_of = values.pop if len(sources) == 1 else values.__getitem__
        readings = np.empty((len(group.rows), len(kept)), order="F")
        for position, found in enumerate(kept):
            readings[:, position] = column_of(found.index)[group.rows]
        flows = flows_of(times, group.rows, readings, read, hints)
        channels += [
            Channel(group.meter, found.name, found.meaning, column.unit, *flow, found.is_chosen)
            for found, column, flow in zip(kept, read, flows, strict=True)
        ]
    _check_electricity(table, channels)
    remarks = [
        f"Rows marked {listed(texts)} were taken alike; if one is export, write Export there."
        for texts in unheeded_labels(times, columns, groups)
    ]
    remarks += [] if all(channel.is_counter for channel in channels) else [remark]
    return Export(times, channels, list(dict.fromkeys(others)), remarks)


def listed(names: list[str]) -> str:
    shown = ", ".join(repr(name[:120]) for name in names[:12])
    return shown if len(names) <= 12 else f"{shown} and {len(names) - 12} more"


def _runs(times: Times, values: dict[int, Floats], rows: Ints) -> bool:
    rows = rows[times.clock_s[rows].argsort(kind="stable")]
    readings = (column[rows][~np.isnan(column[rows])] for column in values.values())
    totals = (Verdict.LIKELY_TOTALS, Verdict.TOTALS)
    return any(judge(1000 * each, 900, is_named=False) in totals for each in readings)


def _of_meter(table: Table, groups: list[Group], meter: str | None) -> list[Group]:
    meters = list(dict.fromkeys(group.meter for group in groups))
    if meter is None or meters == [""]:
        return groups
    if meter not in meters:
        raise table.refusal(table.header, f"has no meter {meter!r}, only {listed(meters)}")
    return [group for group in groups if group.meter == meter]


def _is_volume(label: str) -> bool:
    return headings.words(label) == "m 3 "


def _unitless(group: Group) -> tuple[str, ...]:
    """Gas may be listed twice, in m³ and in kWh."""
    labels = (each for each in group.labels if not _is_volume(each) and each.lower() not in UNITS)
    return (group.meter, *labels)


def _described(
    table: Table,
    columns: Columns,
    group: Group,
    about: tuple[Unit | None, str],
    hints: ReadingHints,
    has_kinds: bool,
) -> Iterator[_Found]:
    names = table.header.cells
    labelled = next(filter(None, map(headings.unit_of, group.labels)), None)
    label = " ".join(each for each in group.labels if each.lower() not in UNITS).strip()
    indexes, counts = list(columns.readings), Counter(names[index] for index in columns.readings)
    # Beside the column of values, other numbers with no unit are codes.
    plain = [i for i in indexes if says(known.VALUE, names[i]) and not meaning_of(names[i]).owner]
    if len(plain) == 1 and (labelled or about[0] or label):
        indexes = [
            index
            for index in indexes
            if index in plain
            or columns.readings[index]
            or meaning_of(names[index]).role is not Role.UNNAMED
        ]
    for index in indexes:
        heading = names[index]
        unit = columns.readings[index] or labelled or about[0]
        name = label if label and len(indexes) == 1 else f"{label} {heading}".strip()
        if counts[heading] > 1:
            name += f" (column {index + 1})"
        meaning = meaning_of(" ".join((*group.labels, heading)), bool(unit))
        by_label = meaning_of(label).role
        # The label of a row outranks a heading that stands over import and export alike.
        if by_label is not Role.UNNAMED and meaning.role is not Role.OTHER and len(indexes) == 1:
            meaning = replace(meaning, role=by_label)
        elif meaning.role is Role.UNNAMED and len(indexes) == 1 and not meaning.owner:
            meaning = replace(meaning, role=meaning_of(about[1]).role)
        roles = {
            Role.IMPORT: hints.columns,
            Role.EXPORT: hints.export_columns,
            Role.PRODUCTION: hints.pv_columns,
        }
        # A heading names all its rows, so it cannot turn those labelled as export into import.
        is_whole = counts[heading] == 1 and by_label not in (Role.EXPORT, Role.OTHER)
        is_whole &= not (has_kinds and by_label is Role.UNNAMED and meaning_of(label).owner)
        called = {name, heading} if is_whole else {name}
        role = next((role for role, chosen in roles.items() if called & {*chosen}), None)
        if role:
            meaning = replace(meaning, role=role, is_aside=False)
        yield _Found(index, name, meaning, unit, role is not None)


def _check_chosen(
    table: Table, found: list[_Found], others: list[str], hints: ReadingHints
) -> None:
    names = list(dict.fromkeys(each.name for each in found))
    headed = {table.header.cells[each.index] for each in found if each.is_chosen}
    for name in (*hints.columns, *hints.export_columns, *hints.pv_columns):
        if name not in names and name not in headed:
            cause = f"has no column {name!r} of readings, only {listed(names or others)}"
            raise table.refusal(table.header, cause)
    if not names:
        cause = "has no column of power or energy"
        raise table.refusal(table.header, f"{cause}, only {listed(others)}" if others else cause)


def _check_electricity(table: Table, channels: list[Channel]) -> None:
    """A portal may head its gas just as it heads its electricity."""
    only = channels[0]
    is_bare = len(channels) == 1 and only.unit.is_energy and not only.meaning.owner
    if is_bare and not only.is_chosen and is_filed_as_gas(table):
        cause = f"by the file's name or title, {only.name!r} is not electricity."
        raise table.refusal(table.header, f"{cause} Only if it is, name it with --column")


def _is_wanted(found: _Found, beside: list[_Found], hints: ReadingHints) -> bool:
    if found.is_chosen or found.meaning.role is Role.OTHER:
        return found.is_chosen
    if found.unit:
        return True
    # One --unit cannot serve both the power and the energy that a logger keeps.
    if hints.unit and UNITS[hints.unit.lower()].is_energy and says(known.POWER, found.name):
        return says(known.ENERGY, found.name)
    is_settled = bool(hints.columns + hints.pv_columns) and any(each.is_chosen for each in beside)
    return not (is_settled and found.meaning.role is Role.UNNAMED)


def _has_readings(table: Table, found: _Found, beside: list[_Found], values: Floats) -> bool:
    """A meter may have a register that it never uses, but an empty home is a mistake."""
    if not np.isnan(values).all():
        return True
    if all(each.meaning.role is Role.UNNAMED and each.meaning.owner for each in beside):
        raise table.refusal(table.header, f"{found.name!r} has no readings")
    return False


def _unit(table: Table, found: _Found, hints: ReadingHints) -> Unit:
    if found.unit:
        return found.unit
    if hints.unit is None:
        cause = (
            f"{found.name!r} names no unit; if it is electricity, and not gas or water,"
            " end it with one, or pass --unit kw|w|kwh|wh"
        )
        raise table.refusal(table.header, cause)
    return UNITS[hints.unit.lower()]
