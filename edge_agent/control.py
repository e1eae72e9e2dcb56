"""Decides each load's power, so that the metered energy meets the contracted energy."""

from collections.abc import Mapping, Sequence
from math import exp
from typing import NamedTuple

from edge_agent.bids import Allotment
from edge_agent.loads.load import FlexibleLoad
from edge_agent.metering import Usage
from gridpact.units import mean_power_w

_SMOOTHING_S = 120
# Any more weight on the newest reading, and a load whose own reading is a cycle late would flap.
_MOST_WEIGHT = 0.5


class Plan(NamedTuple):
    """What the contracts of one interval call for."""

    contracted_wh: int
    allotments: Mapping[str, Allotment]


class BaseLoad:
    """The home's net power apart from what we command, smoothed."""

    def __init__(self) -> None:
        self.power_w: float | None = None

    def update(
        self, meter_w: float | None, loads: Sequence[FlexibleLoad], elapsed_s: float
    ) -> None:
        if meter_w is None:
            self.power_w = None
            return
        seen_w = meter_w - sum(load.output.obeying_w for load in loads)
        weight = min(1 - exp(-elapsed_s / _SMOOTHING_S), _MOST_WEIGHT)
        before_w = seen_w if self.power_w is None else self.power_w
        self.power_w = before_w + weight * (seen_w - before_w)


class _Range(NamedTuple):
    least_w: float
    planned_w: float
    most_w: float


def decide_powers(
    loads: Sequence[FlexibleLoad],
    plan: Plan | None,
    usage: Usage,
    base_w: float | None,
    now: float,
) -> dict[str, float]:
    """Mean powers for the rest of the interval.

    Each load's own limits come first, then the contracts, and without those its local plan.
    """
    allotments = plan.allotments if plan else {}
    ranges = {load.name: _range(load, allotments.get(load.name), usage, now) for load in loads}
    powers = {name: each.planned_w for name, each in ranges.items()}
    if plan is None or base_w is None:
        return powers

    excess_w = base_w + sum(powers.values()) - _net_target_w(plan, usage, now)
    # The least valued load gives way first, and the most valued takes up slack first.
    by_value = sorted(allotments.keys() & powers, key=lambda n: (allotments[n].value_per_kwh, n))
    for name in by_value if excess_w > 0 else reversed(by_value):
        least_w, planned_w, most_w = ranges[name]
        powers[name] = min(max(planned_w - excess_w, least_w), most_w)
        excess_w -= planned_w - powers[name]
    return powers


def within_share(
    loads: Sequence[FlexibleLoad], powers: Mapping[str, float], share_w: float, now: float
) -> dict[str, float]:
    """Scales local plans down to the home's standing share of the feeder. Comfort is exempt."""
    least = {load.name: load.limits(now).least_w for load in loads}
    optional_w = sum(powers.values()) - sum(least.values())
    kept = min(max(share_w - sum(least.values()), 0) / optional_w, 1) if optional_w > 0 else 1
    return {name: least[name] + kept * (power_w - least[name]) for name, power_w in powers.items()}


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
        need = load.need(now, now)
        useful_w = max(planned_w, mean_power_w(need.wh if need else 0, left_s))
        wanted = [rest_w(allotment.required_wh), planned_w, useful_w]
    least_w, most_w = load.limits(now)
    return _Range(*(min(max(power_w, least_w), most_w) for power_w in wanted))
