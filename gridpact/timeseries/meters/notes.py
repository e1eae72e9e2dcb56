"""Says which columns were taken as what, so that no reading of a file is silent."""

from collections.abc import Mapping, Sequence

from gridpact.timeseries.meters.channels import Channel, Export, listed
from gridpact.units import kwh

_MOST_SHOWN = 30


def notes_on(export: Export, taken: Mapping[str, Sequence[Channel]]) -> list[str]:
    notes = []
    for what, channels in taken.items():
        shown = "; ".join(map(_described, channels[:_MOST_SHOWN]))
        if rest := channels[_MOST_SHOWN:]:
            total_wh = sum(channel.flow.total_wh for channel in rest)
            shown += f"; and {len(rest)} more, {kwh(total_wh):,.3f} kWh"
        notes += [f"Taken as {what}: {shown}."] if channels else []
    names = {each.name for channels in taken.values() for each in channels}
    names |= {part for name in names for part in name.split(" + ")}
    unused = [each.name for each in export.channels if not names >= {*each.name.split(" + ")}]
    if left := list(dict.fromkeys(unused + export.others)):
        notes.append(f"Left out: {listed(left)}.")
    return notes + export.remarks


def _described(channel: Channel) -> str:
    kind = (
        "running total" if channel.is_counter else "each step" if channel.unit.is_energy else "mean"
    )
    name = f"{channel.name!r} of {channel.meter!r}" if channel.meter else repr(channel.name)
    return f"{name} ({channel.unit.symbol}, {kind}), {kwh(channel.flow.total_wh):,.3f} kWh"
