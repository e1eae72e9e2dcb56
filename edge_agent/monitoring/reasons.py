"""Says what a load is doing and why, in plain words."""

from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

from edge_agent.home.household import NO_METER
from edge_agent.loads.load import FlexibleLoad, Shortfall
from edge_agent.monitoring import wording
from edge_agent.monitoring.snapshot import Step
from edge_agent.planning.plan import Plan
from gridpact.intervals import Interval

_CAUSES = {
    "boost": "you asked for it",
    "by hand": "it was switched on by hand",
    "comfort floor": "the water fell below its lowest temperature",
    "disinfection": "the water is being disinfected",
}
_HINDRANCES = {
    "fuse": "the main fuse has no room for more",
    "least time on": "it stays on for its shortest run, to spare the switch",
    "least time off": "it rests for a few minutes between runs",
}
_LEAST_PLANNED_WH = 10


class Situation(NamedTuple):
    now: float
    interval: Interval
    zone: ZoneInfo
    plan: Plan | None
    price_per_kwh: float | None
    """Of the running interval's contracts."""
    ahead: Sequence[Step]
    has_meter: bool


def explain(load: FlexibleLoad, situation: Situation) -> tuple[str, str]:
    """The state and its reason."""
    commanded_w, plan = load.output.commanded_w, situation.plan
    verb = "discharging" if commanded_w < 0 else load.activity
    if hindrance := load.output.hindrance:
        reason = _HINDRANCES[hindrance] if situation.has_meter or hindrance != "fuse" else NO_METER
        return verb if commanded_w else "paused", reason
    if account := load.account:
        return account
    if cause := load.forced_by:
        reason = _CAUSES.get(cause, cause)
        if commanded_w:
            return verb, reason
        return "waiting", f"{reason}, and it starts as soon as it safely can"
    allotment = plan.allotments.get(load.name) if plan else None
    if plan and allotment and abs(allotment.total_wh) >= 1:
        deal = _deal(allotment.total_wh, plan, situation.price_per_kwh)
        end = wording.time_of_day(situation.interval.end, situation.zone)
        return (verb, deal) if commanded_w else ("paused", f"{deal}, for the time until {end}")
    if commanded_w and plan:
        return verb, "it cannot wait for the next market"
    if commanded_w:
        return verb, "by the home's own plan, with no contract"
    if load.runs_itself and not allotment:
        return "automatic", "it follows its own settings while there is no plan for it"
    return _why_idle(load, situation)


def warn(short: Shortfall, zone: ZoneInfo) -> str:
    """A sentence that follows the load's name."""
    when = wording.day_and_time(short.deadline, zone)
    if short.wh is None:
        return f"may not be ready by {when}: {short.cause}"
    return f"will be {wording.energy(short.wh)} short on {when}: {short.cause}"


def _deal(energy_wh: float, plan: Plan, price_per_kwh: float | None) -> str:
    amount = wording.energy(abs(energy_wh))
    at = "" if price_per_kwh is None else f" at {wording.price(price_per_kwh)}"
    if energy_wh < 0:
        return f"gives {amount}{at}"
    if (plan.contracted_wh or 0) <= 0:
        return f"uses {amount} of the home's own power"
    return f"bought {amount}{at}"


def _why_idle(load: FlexibleLoad, situation: Situation) -> tuple[str, str]:
    now, zone = situation.now, situation.zone
    for step in situation.ahead[1:]:
        if step.draws_wh.get(load.name, 0) >= _LEAST_PLANNED_WH:
            start, price = wording.time_of_day(step.start, zone), wording.price(step.price_per_kwh)
            return "waiting", f"plans to start at {start}, for about {price} per kWh"
    need = load.need(now, now)
    if need and need.wh >= _LEAST_PLANNED_WH:
        by = wording.day_and_time(need.deadline, zone)
        return "waiting", f"needs {wording.energy(need.wh)} by {by}"
    return "idle", "it needs nothing now"
