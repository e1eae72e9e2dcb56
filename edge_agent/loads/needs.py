"""A load's need for energy by a deadline, and what it therefore asks of one interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from edge_agent.loads.look_ahead import Reservoir, Slot
from gridpact.intervals import Interval
from gridpact.market.ramp import Demand, Ramp
from gridpact.units import energy_wh


@dataclass(slots=True, kw_only=True)
class Need:
    wh: float
    opens: float
    deadline: float
    power_w: float
    ramp: tuple[float, float]
    """The prices at its two ends."""
    room_wh: float
    """The most that it can take now, needed or not."""
    urgent_wh: float = 0
    """What it is going to take now whatever the price."""
    urgent_w: float = inf
    """How fast it takes that."""


class Window(NamedTuple):
    """Energy that a load needs, or expects to need, between two moments."""

    opens: float
    deadline: float
    wh: float
    power_w: float


def deadline_reservoir(need: Need, intervals: Sequence[Interval]) -> Reservoir | None:
    """None if the intervals end before the deadline. Only whole intervals before it count."""
    if need.deadline > intervals[-1].end:
        return None
    usable = [each for each in intervals if each.end <= need.deadline] or intervals[:1]
    slots = [Slot(max(each.end - max(each.start, need.opens), 0)) for each in usable]
    return Reservoir(
        level_wh=0,
        capacity_wh=need.room_wh,
        slots=[*slots[:-1], slots[-1]._replace(least_wh=need.wh)],
        charge_w=need.power_w,
        urgent_wh=min(need.urgent_wh, energy_wh(need.urgent_w, intervals[0].length_s)),
    )


def ramp_demands(need: Need, interval: Interval) -> list[Demand]:
    """The paper's ramp. Room beyond the need is filled only for a negative price."""
    open_s = interval.end - max(interval.start, need.opens)
    most_wh = min(energy_wh(need.power_w, open_s), need.room_wh)
    if most_wh <= 0:
        return []
    ramp = Ramp(
        opens=need.opens,
        deadline=need.deadline,
        power_w=need.power_w,
        low_price=need.ramp[0],
        high_price=need.ramp[1],
    )
    asked = ramp.demand(interval, need.wh)
    urgent_wh = min(need.urgent_wh, energy_wh(need.urgent_w, interval.length_s))
    required_wh = min(max(asked.required_wh, urgent_wh), most_wh)
    wanted_wh = min(max(asked.flexible_wh, required_wh), most_wh)
    return [
        Demand(required_wh, wanted_wh - required_wh, asked.value_per_kwh),
        Demand(flexible_wh=most_wh - wanted_wh, value_per_kwh=min(asked.value_per_kwh, 0)),
    ]


def within_room(asked: Sequence[tuple[str, Demand]], room_wh: float) -> list[tuple[str, Demand]]:
    """Cuts loads' demands down to a total: needs are kept first, then wishes by their value."""
    kept = []
    for name, demand in asked:
        kept.append((name, demand._replace(required_wh=min(demand.required_wh, max(room_wh, 0)))))
        room_wh -= kept[-1][1].required_wh
    for index in sorted(range(len(kept)), key=lambda index: -kept[index][1].value_per_kwh):
        name, demand = kept[index]
        kept[index] = (name, demand._replace(flexible_wh=min(demand.flexible_wh, max(room_wh, 0))))
        room_wh -= kept[index][1].flexible_wh
    return kept
