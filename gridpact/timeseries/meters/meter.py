"""What crossed a meter in each step, each way."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gridpact.errors import InputError
from gridpact.timeseries import headings
from gridpact.timeseries.hints import ReadingHints
from gridpact.timeseries.meters import vocabulary as known
from gridpact.timeseries.meters.channels import Channel, Export, listed, read_export
from gridpact.timeseries.meters.flow import Flow, aligned, exclude_each_other
from gridpact.timeseries.meters.homes import DRAWN, Home, find_homes
from gridpact.timeseries.meters.meaning import Role, says
from gridpact.timeseries.meters.notes import notes_on
from gridpact.timeseries.timeline import usual
from gridpact.timeseries.values import Floats, Ints
from gridpact.units import HOUR_S

_MOST_POWER_W = 1e9
_MUCH_POWER_W = 1e5


class MeterStep(NamedTuple):
    start: int  # since 1970 in UTC
    duration_s: int
    import_wh: float
    export_wh: float
    line: int
    is_unsure: bool = False
    """The energy is right, but not its time: it spans a gap in a running total, or it is alone in
    the hour that clocks repeat."""


@dataclass(frozen=True)
class Meter:
    name: str  # its id or its column in the file
    interval_s: int
    first_start: int
    import_wh: float
    export_wh: float
    notes: list[str]
    _imported: Flow
    _exported_wh: Floats
    _lines: Ints

    @cached_property
    def steps(self) -> list[MeterStep]:
        """Oldest first. A step that lacks its import or its export is left out."""
        flow = self._imported
        energies = (flow.energy_wh.round(6), self._exported_wh.round(6))
        columns = (flow.starts, flow.durations_s, *energies, self._lines[flow.rows], flow.unsure)
        return list(map(MeterStep, *(column.tolist() for column in columns)))


def read_meter(path: Path, hints: ReadingHints) -> Meter:
    export = _read_dated(path, hints)
    homes = find_homes(export.channels, add_chosen=True)
    if len(meters := list(dict.fromkeys(home.meter for home in homes))) > 1:
        raise InputError.at(path, f"has the meters {listed(meters)}; choose one with --meter")
    if len(homes) > 1:
        raise _which_columns(export)
    return _meter(export, homes[0], homes[0].meter)


def read_meters(path: Path, hints: ReadingHints) -> list[Meter]:
    """One for each id in the file, or for each home that has columns of its own."""
    export = _read_dated(path, hints)
    homes = find_homes(export.channels, add_chosen=True)
    if len({home.meter for home in homes}) < len(homes) and homes[0].meter:
        raise _which_columns(export)
    meters = []
    for home in homes:
        name = home.meter or (next(iter(home.channels.values())).name if len(homes) > 1 else "")
        own = replace(export, channels=list(home.channels.values())) if len(homes) > 1 else export
        meters.append(_meter(own, home, name))
    return meters


def _which_columns(export: Export) -> InputError:
    names = list(dict.fromkeys(channel.name for channel in export.channels))
    cause = (
        f"has readings in {listed(names)}; name the import with --column, and any export with"
        " --export-column. Repeat a flag for registers that are to be added"
    )
    return InputError.at(export.path, cause)


def _read_dated(path: Path, hints: ReadingHints) -> Export:
    export = read_export(path, hints)
    times = export.times
    if not times.dated:
        raise InputError.at(path, "has times of day but no dates")
    if hints.timezone is None and (local := np.flatnonzero(np.isnan(times.offset_s))).size:
        if zone := headings.zone_named(times.heading):
            return read_export(path, replace(hints, timezone=ZoneInfo(zone)))
        cause = "the time has no UTC offset; pass --timezone with the file's zone"
        raise times.table.refusal_at(local[0], f"{cause}, such as Europe/Brussels")
    return export


def _sides(export: Export, home: Home) -> tuple[Channel | None, Channel | None]:
    drawn, sent = home.first(*DRAWN), home.first(Role.EXPORT)
    made = home.first(Role.PRODUCTION)
    if drawn and drawn.is_chosen and (drawn.flow.energy_wh < 0).any():
        return drawn, sent if sent and sent.is_chosen else None  # It is net already.
    if not made or (drawn and drawn.meaning.role is Role.NET):
        return drawn, sent
    is_a_side = says(known.SUPPLIED, made.name)
    if is_a_side and sent and not drawn:
        return made, sent
    if sent and (not drawn or drawn.meaning.role is Role.IMPORT):
        return drawn, sent
    # On a grid operator's meter, consumption and production are the import and the export.
    is_named_import = drawn and drawn.meaning.role is Role.IMPORT and not drawn.is_chosen
    may_be_export = is_a_side or not is_named_import or not made.flow.energy_wh.any()
    if drawn and may_be_export and exclude_each_other(drawn.flow, (sent or made).flow):
        return drawn, sent or made
    if sent and drawn:
        cause = (
            f"{drawn.name!r} may be all that the home used, and not what it drew from the grid."
            " Only if it is the import, name it with --column"
        )
    else:
        cause = (
            f"{made.name!r} may be all that the panels made, and not what went to the grid."
            " Only if it is the export, name it with --export-column"
        )
    raise InputError.at(export.path, cause)


def _meter(export: Export, home: Home, name: str) -> Meter:
    drawn, sent = _sides(export, home)
    lacking = (*(() if drawn else DRAWN), *(() if sent else (Role.EXPORT,)))
    if not any(channel.is_chosen for channel in export.channels) and any(
        each.meaning.role in lacking and each.meaning.is_aside and each.unit.is_energy
        for each in export.channels
    ):
        raise _which_columns(export)
    if sent and (sent.flow.energy_wh <= 0).all():
        sent = replace(sent, flow=sent.flow.negated())
    if drawn and sent and _is_written_negative(drawn, sent):
        drawn = replace(drawn, flow=drawn.flow.negated())
    sides = [channel for channel in (drawn, sent) if channel]
    for channel in sides:
        _check_sizes(export, channel)
    flows = aligned([channel.flow for channel in sides])
    steps = flows[0]
    nothing = np.zeros(len(steps.rows))
    in_wh, out_wh = steps.energy_wh if drawn else nothing, flows[-1].energy_wh if sent else nothing
    if drawn and sent:
        # A meter has no export before the panels come, and some write a blank for a zero.
        in_wh, out_wh = _blanks_as_zeros(in_wh, out_wh), _blanks_as_zeros(out_wh, in_wh)
        begins = sent.flow.starts[0] if sent.flow.energy_wh.any() else steps.ends[-1]
        out_wh = np.where(steps.ends <= begins, 0, out_wh)
    import_wh = in_wh.clip(min=0) - np.nan_to_num(out_wh).clip(max=0)
    export_wh = out_wh.clip(min=0) - np.nan_to_num(in_wh).clip(max=0)
    is_whole = ~np.isnan(import_wh + export_wh)
    what = "import, or export where negative" if (in_wh < 0).any() else "import"
    notes = notes_on(export, {what: sides[: bool(drawn)], "export": sides[bool(drawn) :]})
    span_s = steps.ends[-1] - steps.starts[0]
    if (missing_s := span_s - steps.durations_s[is_whole].sum()) > 0:
        notes.append(
            f"Readings are missing for {missing_s / HOUR_S:.4g} of {span_s / HOUR_S:g} hours."
        )
    if unsure_s := steps.durations_s[steps.unsure].sum():
        notes.append(f"For {unsure_s / HOUR_S:.4g} hours the energy is known, but not just when.")
    return Meter(
        name,
        min(usual(channel.flow.durations_s) for channel in sides),
        int(steps.starts[0]),
        round(float(np.nansum(import_wh)), 3),
        round(float(np.nansum(export_wh)), 3),
        notes,
        replace(steps, energy_wh=import_wh).only(is_whole),
        export_wh[is_whole],
        np.asarray(export.times.table.lines),
    )


def _is_written_negative(drawn: Channel, sent: Channel) -> bool:
    """It is no net import if it is never positive, and the export is counted apart."""
    is_named = drawn.meaning.role in (Role.IMPORT, Role.CONSUMPTION)
    return bool(is_named and sent.flow.energy_wh.any() and (drawn.flow.energy_wh <= 0).all())


def _check_sizes(export: Export, channel: Channel) -> None:
    sizes_w, rows = np.abs(channel.flow.power_w), channel.flow.rows
    if (peak_w := sizes_w.max()) > _MOST_POWER_W:
        cause = "a reading is above 1 GW; check its unit"
        raise export.times.table.refusal_at(rows[np.argmax(sizes_w > _MOST_POWER_W)], cause)
    # Loggers write -999 or 65535 for a reading that they lack.
    if peak_w > _MUCH_POWER_W and 0 < 100 * sizes_w[sizes_w < peak_w].max(initial=0) < peak_w:
        cause = f"{channel.name!r} comes to {peak_w / 1000:,.0f} kW, over 100 times any other step;"
        advice = " leave a missing reading blank"
        raise export.times.table.refusal_at(rows[sizes_w.argmax()], cause + advice)


def _blanks_as_zeros(energy_wh: Floats, other_wh: Floats) -> Floats:
    """A blank is a zero where none is ever written, and the two sides mostly take turns."""
    writes_zeros = (energy_wh == 0).any() or (~np.isnan(energy_wh + other_wh)).mean() > 0.5
    is_idle = np.isnan(energy_wh) & (other_wh > 0) & (not writes_zeros)
    return np.where(is_idle, 0, energy_wh)
