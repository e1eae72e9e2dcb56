"""Decides each load's power, so that the metered energy meets the contracted energy."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from edge_agent.bids import Allotment
from edge_agent.loads.load import FlexibleLoad
from edge_agent.metering import Usage
from gridpact.units import mean_power_w


class Plan(NamedTuple):
    """What the contracts of one interval call for."""

    contracted_wh: int
    allotments: Mapping[str, Allotment]


class _Range(NamedTuple):
    least_w: float
    planned_w: float
    most_w: float


def decide_powers(
    loads: Sequence[FlexibleLoad],
    plan: Plan | None,
    usage: Usage,
    meter_w: float | None,
    now: float,
) -> dict[str, float]:
    """Each load's own limits come first, then the contracts, and without those its local plan."""
    allotments = plan.allotments if plan else {}
    ranges = {load.name: _range(load, allotments.get(load.name), usage, now) for load in loads}
    powers = {name: each.planned_w for name, each in ranges.items()}
    if plan is None or meter_w is None:
        return powers

    inflexible_w = meter_w - sum(load.power_w or 0 for load in loads)
    excess_w = inflexible_w + sum(powers.values()) - _net_target_w(plan, usage, now)
    # The least valued load gives way first, and the most valued takes up slack first.
    by_value = sorted(allotments.keys() & powers, key=lambda n: (allotments[n].value_per_kwh, n))
    for name in by_value if excess_w > 0 else reversed(by_value):
        least_w, planned_w, most_w = ranges[name]
        powers[name] = min(max(planned_w - excess_w, least_w), most_w)
        excess_w -= planned_w - powers[name]
    return powers


def _net_target_w(plan: Plan, usage: Usage, now: float) -> float:
    """Time that the meter did not cover counts as having gone to plan."""
    interval = usage.interval
    ahead_wh = usage.net_wh - plan.contracted_wh * usage.covered_s / interval.length_s
    even_w = mean_power_w(plan.contracted_wh, interval.length_s)
    return even_w - mean_power_w(ahead_wh, interval.end - now)


def _range(load: FlexibleLoad, allotment: Allotment | None, usage: Usage, now: float) -> _Range:
    """A load that was bought nothing stays off, and none is given more than it can put to use."""
    interval, left_s = usage.interval, usage.interval.end - now

    def rest_w(interval_wh: float) -> float:
        due_wh = interval_wh * (usage.watched_s + left_s) / interval.length_s
        return mean_power_w(due_wh - usage.by_load_wh.get(load.name, 0), left_s)

    if allotment is None:
        wanted = [load.local_power_w(now)] * 3
    elif not allotment.total_wh:
        wanted = [0, 0, 0]
    else:
        planned_w = rest_w(allotment.total_wh)
        useful_w = max(planned_w, mean_power_w(load.need_wh(now), left_s))
        wanted = [rest_w(allotment.required_wh), planned_w, useful_w]
    least_w, most_w = load.limits(now)
    return _Range(*(min(max(power_w, least_w), most_w) for power_w in wanted))
