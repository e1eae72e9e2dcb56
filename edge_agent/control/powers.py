"""Decides each load's power, so that the metered energy meets the contracted energy."""

from collections.abc import Mapping, Sequence
from math import exp

from edge_agent.loads.load import FlexibleLoad
from edge_agent.metering.usage import Usage
from edge_agent.planning.plan import Allotment, Plan
from gridpact.units import energy_wh, mean_power_w

_SMOOTHING_S = 120
# Any more weight on the newest reading, and a load whose own reading is a cycle late would flap.
_MOST_WEIGHT = 0.5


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
        seen_w = meter_w - sum([load.output.obeying_w for load in loads])
        weight = min(1 - exp(-elapsed_s / _SMOOTHING_S), _MOST_WEIGHT)
        before_w = seen_w if self.power_w is None else self.power_w
        self.power_w = before_w + weight * (seen_w - before_w)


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
    limits, powers = {}, {}
    for load in loads:
        limits[load.name] = own = load.limits(now)
        if load.catches_up and plan.share_w is None and not plan.is_scarce:
            own.least_w = own.clamp(load.pressing_w(usage.interval, now))
        powers[load.name] = own.clamp(_planned_w(load, plan, usage, now))
    if plan.share_w is not None:
        exempt = {load.name: limits[load.name].clamp(load.comfort_w(now)) for load in loads}
        shares = _within_share(powers, exempt, plan.share_w)
        return {
            load.name: _caught_up_w(load, shares[load.name], powers[load.name], usage, now)
            for load in loads
        }
    if plan.contracted_wh is None or base_w is None:
        return powers

    excess_w = base_w + sum(powers.values()) - _net_target_w(plan.contracted_wh, usage, now)
    adjustable = [
        (allotment.value_per_kwh, load.name, load, allotment)
        for load in loads
        if (allotment := plan.allotments.get(load.name)) and _follows_meter(load, allotment)
    ]
    # The least valued load gives way first, and the most valued takes up slack first.
    for _, name, load, allotment in sorted(adjustable, reverse=excess_w <= 0):
        planned_w = powers[name]
        if excess_w > 0:
            least_w = limits[name].clamp(_rest_w(load, allotment.required_wh, usage, now))
            powers[name] = max(planned_w - excess_w, min(least_w, planned_w))
        elif excess_w < 0 and not plan.is_scarce and (need := load.need(now, now)):
            # None is given more than it can put to use.
            useful_w = limits[name].clamp(mean_power_w(need.wh, usage.interval.end - now))
            powers[name] = min(planned_w - excess_w, max(useful_w, planned_w))
        excess_w -= planned_w - powers[name]
    return powers


def _within_share(
    powers: Mapping[str, float], exempt: Mapping[str, float], share_w: float
) -> dict[str, float]:
    """Scales local plans down to the home's standing share of the feeder. Comfort is exempt."""
    fixed = {name: exempt[name] or min(power_w, 0) for name, power_w in powers.items()}
    optional = {name: max(power_w - fixed[name], 0) for name, power_w in powers.items()}
    room_w, optional_w = max(share_w - sum(fixed.values()), 0), sum(optional.values())
    kept = room_w / optional_w if optional_w > room_w else 1
    return {name: fixed[name] + kept * optional[name] for name in powers}


def _caught_up_w(
    load: FlexibleLoad, share_w: float, wanted_w: float, usage: Usage, now: float
) -> float:
    """A load that waits for its burst keeps the share that it has not used in this interval."""
    unused_w = _rest_w(load, energy_wh(share_w, usage.interval.length_s), usage, now)
    return max(share_w, min(wanted_w, unused_w, load.output.peak_w(share_w)))


def _net_target_w(contracted_wh: int, usage: Usage, now: float) -> float:
    """Time that the meter did not cover counts as having gone to plan."""
    interval = usage.interval
    ahead_wh = usage.net_wh - contracted_wh * usage.covered_s / interval.length_s
    even_w = mean_power_w(contracted_wh, interval.length_s)
    return even_w - mean_power_w(ahead_wh, interval.end - now)


def _planned_w(load: FlexibleLoad, plan: Plan, usage: Usage, now: float) -> float:
    allotment, interval = plan.allotments.get(load.name), usage.interval
    if allotment:
        if _follows_meter(load, allotment):
            return _rest_w(load, allotment.total_wh, usage, now)
        return mean_power_w(allotment.total_wh, interval.length_s)
    if plan.contracted_wh is None:
        return load.local_power_w(now)
    # It came after the gate, so it takes only what cannot wait for the next one.
    return load.pressing_w(interval, now)


def _follows_meter(load: FlexibleLoad, allotment: Allotment) -> bool:
    """A load that was bought nothing stays off, and a battery would be cycled for nothing."""
    return allotment.total_wh != 0 and not load.runs_itself


def _rest_w(load: FlexibleLoad, interval_wh: float, usage: Usage, now: float) -> float:
    """The power from now on that brings a load to so much in the whole interval."""
    left_s = usage.interval.end - now
    due_wh = interval_wh * (usage.watched_s + left_s) / usage.interval.length_s
    return mean_power_w(due_wh - usage.by_load_wh.get(load.name, 0), left_s)
