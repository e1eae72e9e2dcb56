"""Works out which of an export's channels belong to one home, and which are to be added."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace

from gridpact.timeseries.meters import vocabulary as known
from gridpact.timeseries.meters.channels import Channel
from gridpact.timeseries.meters.flow import added, take_turns
from gridpact.timeseries.meters.meaning import Role, direction_words, says

DRAWN = (Role.IMPORT, Role.CONSUMPTION, Role.NET, Role.UNNAMED)
_MOST_REGISTERS = 12


@dataclass(frozen=True)
class Home:
    meter: str
    channels: dict[Role, Channel]

    def first(self, *roles: Role) -> Channel | None:
        return next((self.channels[role] for role in roles if role in self.channels), None)


def find_homes(channels: list[Channel], *, add_chosen: bool) -> list[Home]:
    """With `add_chosen`, the columns that one flag names are registers of one meter."""
    homes = []
    for own in _grouped(channels, lambda channel: channel.meter):
        own = _without_asides(_as_chosen(own))
        alike = _grouped(own, lambda each: (each.meaning.role, each.meaning.owner))
        are_homes = sum(each[0].meaning.role is Role.UNNAMED for each in alike) > 1
        own = [channel for each in alike for channel in _merged(each, are_homes)]
        by_role = _grouped(own, lambda channel: channel.meaning.role)
        own = [channel for each in by_role for channel in _across_names(each, add_chosen)]
        found = _shared_out(own)
        chosen = [home for home in found if any(c.is_chosen for c in home.channels.values())]
        homes += chosen or found
    order = {name: at for at, name in enumerate(dict.fromkeys(each.name for each in channels))}
    if len({home.meter for home in homes}) == 1:
        homes.sort(key=lambda home: min(order.get(c.name, 0) for c in home.channels.values()))
    return homes


def summed(channels: list[Channel]) -> Channel:
    name = " + ".join(channel.name for channel in channels)
    return replace(channels[0], name=name, flow=added([channel.flow for channel in channels]))


def _grouped(
    channels: Iterable[Channel], key: Callable[[Channel], Hashable]
) -> list[list[Channel]]:
    groups = defaultdict(list)
    for channel in channels:
        groups[key(channel)].append(channel)
    return list(groups.values())


def _as_chosen(channels: list[Channel]) -> list[Channel]:
    """A flag's columns stand in for all others of their kind."""
    replaced = {channel.meaning.role for channel in channels if channel.is_chosen}
    if Role.IMPORT in replaced:
        replaced |= set(DRAWN)
    return [each for each in channels if each.is_chosen or each.meaning.role not in replaced]


def _without_asides(channels: list[Channel]) -> list[Channel]:
    """Among homes, `Max` and `Battery` are names like any other."""
    main = [channel for channel in channels if not channel.meaning.is_aside]
    if any(each.meaning.role is not Role.UNNAMED or not each.meaning.owner for each in main) or (
        main and any(each.meaning.may_be_part for each in channels if each.meaning.is_aside)
    ):
        channels = main
    if any(channel.meaning.role in (Role.IMPORT, Role.CONSUMPTION) for channel in channels):
        return [channel for channel in channels if channel.meaning.role is not Role.NET]
    return channels


def _merged(alike: list[Channel], are_homes: bool) -> list[Channel]:
    """Channels whose names differ only in unit, tariff or phase."""
    if len(alike) == 1 or alike[0].is_chosen:
        return alike
    # The same flow may be given as energy, as a counter and as power.
    kinds = _grouped(alike, lambda channel: (not channel.unit.is_energy, channel.is_counter))
    alike = min(kinds, key=lambda kind: (not kind[0].unit.is_energy, kind[0].is_counter))
    parts = [channel for channel in alike if channel.meaning.may_be_part]
    wholes = [channel for channel in alike if not channel.meaning.may_be_part]
    if not parts or len(parts) > _MOST_REGISTERS or len({each.name for each in parts}) < len(parts):
        return alike
    is_named = all(part.meaning.is_part for part in parts) and not are_homes
    if parts[0].meaning.role is Role.UNNAMED and parts[0].meaning.owner:
        is_named &= says(known.PHASE, parts[0].name)  # `Day worker` is no tariff.
    if not is_named and not take_turns([part.flow for part in parts]):
        return alike
    whole = summed(parts)
    if len(wholes) == 1:
        apart_wh = abs(wholes[0].flow.total_wh - whole.flow.total_wh)
        if wholes[0].meaning.is_total or apart_wh <= 0.01 * abs(whole.flow.total_wh):
            return wholes
    return [*wholes, whole]


def _across_names(channels: list[Channel], add_chosen: bool) -> list[Channel]:
    """Channels of one role."""
    if len(channels) == 1:
        return channels
    if channels[0].is_chosen:
        return [summed(channels)] if add_chosen else channels
    # A spreadsheet's sum of the homes is not one more home.
    parts = [each for each in channels if not each.meaning.is_total or each.meaning.owner]
    channels = parts if len(parts) > 1 else channels
    flows = [channel.flow for channel in channels]
    may_be_registers = channels[0].meaning.role is not Role.UNNAMED and len(flows) <= 4
    # Import and export take turns too, and `levering` is either.
    words = [direction_words(channel.name) for channel in channels]
    may_be_registers &= all(each == words[0] for each in words)
    if may_be_registers and all(flow.energy_wh.any() for flow in flows) and take_turns(flows):
        return [summed(channels)]
    return channels


def _shared_out(channels: list[Channel]) -> list[Home]:
    by_role = {channel.meaning.role: channel for channel in channels}
    drawn = [channel for channel in channels if channel.meaning.role in DRAWN]
    is_inverters = {each.meaning.role for each in drawn} == {Role.IMPORT, Role.CONSUMPTION}
    is_inverters &= len(by_role) > 2 or len({each.meaning.owner for each in drawn}) == 1
    if len(by_role) == len(channels) and (len(drawn) <= 1 or is_inverters):
        return [Home(channels[0].meter, by_role)]
    homes = []
    for own in _grouped(channels, lambda channel: channel.meaning.owner):
        if len(own) < len(channels):
            homes += _shared_out(own)
        else:
            homes += [Home(each.meter, {each.meaning.role: each}) for each in own]
    return homes
