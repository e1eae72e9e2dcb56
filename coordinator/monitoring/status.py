"""Judges whether the coordinator is working. It does no I/O."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from coordinator.monitoring import wording
from coordinator.monitoring.facts import Facts
from coordinator.monitoring.prices import price_warnings
from coordinator.monitoring.roster import State
from coordinator.monitoring.segments import segment_warnings
from coordinator.settings import CoordinatorSettings
from gridpact.intervals import Interval

# An interval is settled after the next gate, so two may be open and one more in hand.
_MOST_UNSETTLED = 3
_MOST_CAUSES = 3


@dataclass
class Activity:
    """What this process has done since it started."""

    version: str
    started_at: float
    gates: int = 0
    failed_gates: int = 0
    gate_s: float | None = None
    disputes: int = 0
    messages: int = 0
    price_sources: dict[str, list[str]] = field(default_factory=dict)
    """What is wrong with each."""


@dataclass(frozen=True, kw_only=True)
class Status:
    working: bool
    now: float
    next_gate: float
    checks: dict[str, bool]
    problems: list[str]
    """Why each check that fails does so."""
    warnings: list[str] = field(default_factory=list)
    ledger: Facts | None
    service: Activity | None


def judge(
    settings: CoordinatorSettings, now: float, facts: Facts | str, activity: Activity | None
) -> Status:
    """In place of the facts, a string says why the ledger could not be read."""
    market, started_at = settings.market, activity.started_at if activity else 0
    faults: dict[str, str | None] = {"ledger": facts if isinstance(facts, str) else None}
    if isinstance(facts, Facts):
        faults["gates"] = _missed_gate(settings, now, facts, started_at)
        faults["settlement"] = _late_settlement(settings, now, facts, started_at)
    coming = Interval.containing(now + market.gate_lead_s, market.interval_s).shifted(1)
    return Status(
        working=not any(faults.values()),
        now=now,
        next_gate=coming.start - market.gate_lead_s,
        checks={name: fault is None for name, fault in faults.items()},
        problems=list(filter(None, faults.values())),
        warnings=list(_warnings(settings, now, facts, activity))
        if isinstance(facts, Facts)
        else [],
        ledger=facts if isinstance(facts, Facts) else None,
        service=activity,
    )


def _missed_gate(
    settings: CoordinatorSettings, now: float, facts: Facts, started_at: float
) -> str | None:
    running = Interval.containing(now, settings.market.interval_s)
    was_ours = started_at <= running.start - settings.market.gate_lead_s
    if was_ours and (not facts.real_time or facts.real_time.end <= now):
        when = wording.moment(running.start, settings.timezone)
        return f"no market was held for the interval of {when}"
    return None


def _late_settlement(
    settings: CoordinatorSettings, now: float, facts: Facts, started_at: float
) -> str | None:
    since = facts.settled_until or facts.first_traded
    if since and now - max(since, started_at) > _MOST_UNSETTLED * settings.market.interval_s:
        return f"nothing after {wording.moment(since, settings.timezone)} has been settled"
    return None


def _warnings(
    settings: CoordinatorSettings, now: float, facts: Facts, activity: Activity | None
) -> Iterator[str]:
    if facts.prices:
        yield from price_warnings(settings, facts.prices)
    for causes in activity.price_sources.values() if activity else ():
        yield from (f"prices could not be read: {cause}" for cause in causes[:_MOST_CAUSES])
    if facts.first_provisional is not None:
        count = wording.counted(facts.provisional_intervals, "interval")
        since = wording.moment(facts.first_provisional, settings.timezone)
        yield f"bills are provisional until a price is published for {count}, from {since}"
    market = facts.real_time
    if market and market.end > now and (trouble := wording.trouble(market)):
        yield f"the market of {wording.moment(market.start, settings.timezone)} was {trouble}"
    metered_w, limit_w = facts.metered_w, facts.metered_limit_w
    if metered_w is not None and limit_w is not None and metered_w > limit_w:
        yield (
            f"the last settled interval drew {wording.kilo(metered_w)} kW,"
            f" past the limit of {wording.kilo(limit_w)} kW"
        )
    if facts.segments:
        yield from segment_warnings(facts.segments)
    if offline := facts.gateways.get(State.OFFLINE):
        yield f"{wording.counted(offline, 'gateway')} offline"
