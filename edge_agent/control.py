"""Decides each load's power, so that the metered energy meets the contracted energy."""

from collections.abc import Mapping, Sequence
from math import exp
from typing import NamedTuple

from edge_agent.loads.load import FlexibleLoad
from edge_agent.metering.usage import Usage
from edge_agent.trading.bids import Allotment
from gridpact.units import energy_wh, mean_power_w

_SMOOTHING_S = 120
# Any more weight on the newest reading, and a load whose own reading is a cycle late would flap.
_MOST_WEIGHT = 0.5


class Plan(NamedTuple):
    """What one interval calls for. A local plan has no contracts, and may have a share."""

    contracted_wh: int | None
    allotments: Mapping[str, Allotment]
    pv_limit_w: float | None = None
    share_w: float | None = None
    is_scarce: bool = False
    """The feeder is full, so what one home leaves unused has to offset another's excess."""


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
    plan: Plan,
    usage: Usage,
    base_w: float | None,
    now: float,
) -> dict[str, float]:
    """Mean powers for the rest of the interval.

    Each load's own limits come first, then the contracts, and without those its local plan.
    """
    allotments = plan.allotments
    ranges = {load.name: _range(load, plan, usage, now) for load in loads}
    powers = {name: each.planned_w for name, each in ranges.items()}
    if plan.share_w is not None:
        return _within_share(loads, powers, plan.share_w, now)
    if plan.contracted_wh is None or base_w is None:
        return powers

    excess_w = base_w + sum(powers.values()) - _net_target_w(plan.contracted_wh, usage, now)
    # The least valued load gives way first, and the most valued takes up slack first.
    by_value = sorted(allotments.keys() & powers, key=lambda n: (allotments[n].value_per_kwh, n))
    for name in by_value if excess_w > 0 else reversed(by_value):
        least_w, planned_w, most_w = ranges[name]
        powers[name] = min(max(planned_w - excess_w, least_w), most_w)
        excess_w -= planned_w - powers[name]
    return powers


def _within_share(
    loads: Sequence[FlexibleLoad], powers: Mapping[str, float], share_w: float, now: float
) -> dict[str, float]:
    """Scales local plans down to the home's standing share of the feeder. Comfort is exempt."""
    fixed = {load.name: min(powers[load.name], max(load.limits(now).least_w, 0)) for load in loads}
    optional_w = sum(powers.values()) - sum(fixed.values())
    kept = min(max(share_w - sum(fixed.values()), 0) / optional_w, 1) if optional_w > 0 else 1
    return {name: fixed[name] + kept * (power_w - fixed[name]) for name, power_w in powers.items()}


def _net_target_w(contracted_wh: int, usage: Usage, now: float) -> float:
    """Time that the meter did not cover counts as having gone to plan."""
    interval = usage.interval
    ahead_wh = usage.net_wh - contracted_wh * usage.covered_s / interval.length_s
    even_w = mean_power_w(contracted_wh, interval.length_s)
    return even_w - mean_power_w(ahead_wh, interval.end - now)


def _range(load: FlexibleLoad, plan: Plan, usage: Usage, now: float) -> _Range:
    """A load that was bought nothing stays off, and none is given more than it can put to use."""
    interval, left_s = usage.interval, usage.interval.end - now

    def rest_w(interval_wh: float) -> float:
        due_wh = interval_wh * (usage.watched_s + left_s) / interval.length_s
        return mean_power_w(due_wh - usage.by_load_wh.get(load.name, 0), left_s)

    allotment = plan.allotments.get(load.name)
    if allotment is None and plan.contracted_wh is None:
        wanted = [load.local_power_w(now)] * 3
    elif allotment is None:
        # It came after the gate, so it takes only what cannot wait for the next one.
        need = load.need(now, now)
        later_wh = energy_wh(need.power_w, max(need.deadline - interval.end, 0)) if need else 0
        wanted = [mean_power_w(max(need.wh - later_wh, 0) if need else 0, left_s)] * 3
    elif load.runs_itself or not allotment.total_wh:
        # A battery holds its power: chasing the meter would cycle it for nothing.
        wanted = [mean_power_w(allotment.total_wh, interval.length_s)] * 3
    else:
        planned_w = rest_w(allotment.total_wh)
        need = None if plan.is_scarce else load.need(now, now)
        useful_w = max(planned_w, mean_power_w(need.wh if need else 0, left_s))
        wanted = [rest_w(allotment.required_wh), planned_w, useful_w]
    least_w, most_w = load.limits(now)
    return _Range(*(min(max(power_w, least_w), most_w) for power_w in wanted))
