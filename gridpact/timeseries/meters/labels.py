"""Sorts a table's rows by the meter and the register that each one belongs to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridpact.timeseries import headings
from gridpact.timeseries.headings import UNITS
from gridpact.timeseries.meters import vocabulary as known
from gridpact.timeseries.meters.columns import Columns
from gridpact.timeseries.meters.meaning import Role, meaning_of, says, without_tariff
from gridpact.timeseries.numbers import is_missing
from gridpact.timeseries.rows import END
from gridpact.timeseries.times import Times
from gridpact.timeseries.values import Ints, distinct

_MOST_GROUPS = 20_000
_MOST_REGISTERS = 100


@dataclass(frozen=True)
class Group:
    rows: Ints
    meter: str = ""
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Label:
    texts: list[str]  # each one once
    of_row: Ints

    def split(self, rows: Ints) -> Iterator[tuple[str, Ints]]:
        codes = self.of_row[rows]
        order = codes.argsort(kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            yield self.texts[codes[part[0]]], rows[part]

    def without_tariffs(self) -> "_Label":
        alike: dict[str, list[str]] = {}
        for text in self.texts:
            alike.setdefault(without_tariff(text), []).append(text)
        keys = list(alike)
        codes = np.array([keys.index(without_tariff(text)) for text in self.texts])
        return _Label([" + ".join(texts) for texts in alike.values()], codes[self.of_row])


def group_rows(times: Times, columns: Columns, runs: Callable[[Ints], bool]) -> list[Group]:
    """`runs` says whether the given rows hold a running total."""
    names = times.table.header.cells
    groups = [Group(np.arange(len(times.clock_s)))]
    if columns.meter_id is not None:
        meters = _label(times, columns.meter_id, _MOST_GROUPS)
        if meters is None:
            raise times.table.refusal(times.table.header, f"has over {_MOST_GROUPS:,} meters")
        if len(ids := [text for text in meters.texts if not is_missing(text)]) == 1:
            meters = _Label(ids, 0 * meters.of_row)  # It may stand in the first row alone.
        groups = [Group(rows, meter) for meter, rows in meters.split(groups[0].rows)]
    unexplained = []
    for index in columns.labels:
        if not (label := _label(times, index, 2_000)):
            continue
        if says(known.NOTE, names[index]) and not all(map(_names_a_flow, label.texts)):
            continue
        if len(units := [text for text in label.texts if not is_missing(text)]) == 1:
            label = _Label(units, 0 * label.of_row) if units[0].lower() in UNITS else label
        is_sensor = says(known.SENSOR, names[index]) or says(known.DIRECTION, names[index])
        if is_sensor or (len(label.texts) <= _MOST_REGISTERS and any(map(_tells, label.texts))):
            # Tariffs that take turns make one run of steps, unless each has its own counter.
            joined = label if is_sensor else label.without_tariffs()
            groups = [
                each
                for group in groups
                for part in _split(group, joined)
                for each in _by_tariff(times, group, part, label, runs)
            ]
        else:
            unexplained.append((names[index], label))
    for name, label in unexplained:
        # `Tariff` says what its labels 1 and 2 are.
        if says(known.TARIFF, name) or says(known.TARIFF, f"{name} 1"):
            label = replace(label, texts=[f"{name} {text}" for text in label.texts])
        groups = [each for group in groups for each in _if_it_parts(times, group, label)]
    return groups


def unheeded_labels(times: Times, columns: Columns, groups: list[Group]) -> Iterator[list[str]]:
    """Two unknown words that take turns may be tariffs, qualities, or import and export."""
    heeded = " ".join({text for group in groups for text in group.labels})
    for index in columns.labels:
        if says(known.NOTE, times.table.header.cells[index]):
            continue
        label = _label(times, index, 2)
        if label and sum(text not in heeded for text in label.texts) == 2:
            yield label.texts


def _label(times: Times, index: int, most: int) -> _Label | None:
    codes: dict[str, int] = {}
    parts = []
    for cells in (stretch.split(END) for stretch in times.table.stretches(index)):
        for cell in dict.fromkeys(cells):
            codes.setdefault(cell, len(codes))
        if len(codes) > most:
            return None
        parts.append(np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells)))
    return _Label(list(codes), np.concatenate(parts))


def _tells(text: str) -> bool:
    meaning = meaning_of(text)
    is_known = meaning.role is not Role.UNNAMED or meaning.is_running or meaning.is_part
    return is_known or headings.unit_of(text) is not None


def _names_a_flow(text: str) -> bool:
    """A column of descriptions may hold free text, or nothing but what each row measures."""
    meaning = meaning_of(text)
    if meaning.role is Role.OTHER:
        return says(known.COMMODITY, text) and len(meaning.owner.split()) == 1
    return not meaning.owner and (meaning.role is not Role.UNNAMED or says(known.ELECTRICITY, text))


def _split(group: Group, label: _Label) -> list[Group]:
    parts = label.split(group.rows)
    return [Group(rows, group.meter, (*group.labels, text)) for text, rows in parts]


def _by_tariff(
    times: Times, whole: Group, part: Group, label: _Label, runs: Callable[[Ints], bool]
) -> list[Group]:
    tariffs = _split(replace(whole, rows=part.rows), label)
    if len(tariffs) == 1 or _parts(times, part, tariffs) or any(runs(t.rows) for t in tariffs):
        return tariffs
    return [part]


def _if_it_parts(times: Times, group: Group, label: _Label) -> list[Group]:
    parts = _split(group, label)
    return parts if len(parts) > 1 and _parts(times, group, parts) else [group]


def _parts(times: Times, whole: Group, parts: list[Group]) -> bool:
    """Whether the parts share many times, and not merely an hour that the clocks repeat."""
    apart = sum(len(distinct(times.clock_s[part.rows])) for part in parts)
    return apart > 1.1 * len(distinct(times.clock_s[whole.rows]))
