"""A status as Prometheus metrics. What is unknown has no sample, and no label names a home."""

from collections.abc import Iterator
from functools import partial
from operator import attrgetter

from prometheus_client.core import Metric

from coordinator.monitoring.facts import Facts
from coordinator.monitoring.prices import PriceFacts
from coordinator.monitoring.segments import SegmentFacts
from coordinator.monitoring.status import Activity, Status
from coordinator.settings import MarketSettings
from gridpact.web.monitoring import metric_family

_family = partial(metric_family, "gridpact_coordinator_")


def metrics_of(status: Status, market: MarketSettings) -> Iterator[Metric]:
    yield _family("check_ok", "Whether a health check passes.", "check", status.checks)
    yield _single("interval_seconds", "The length of an interval.", market.interval_s)
    yield _single("gate_lead_seconds", "The time that a gate has.", market.gate_lead_s)
    if status.service:
        yield from _of_service(status.service)
    if status.ledger:
        yield from _of_ledger(status.ledger)


def _of_service(activity: Activity) -> Iterator[Metric]:
    yield _family("info", "Always 1.", "version", {activity.version: 1})
    for name, meaning, value in (
        ("gates_total", "Gates since the start.", activity.gates),
        ("gate_failures_total", "Gates that ended in an error.", activity.failed_gates),
        ("gate_duration_seconds", "Of the last gate.", activity.gate_s),
        ("disputes_total", "Awards that gateways have disputed.", activity.disputes),
        ("messages_total", "To and from gateways.", activity.messages),
    ):
        yield _single(name, meaning, value)
    working = {source: not causes for source, causes in activity.price_sources.items()}
    yield _family("price_source_ok", "Whether a source of prices can be read.", "source", working)


def _of_prices(facts: PriceFacts) -> Iterator[Metric]:
    yield _single("prices_late", "Whether day-ahead prices are overdue.", facts.is_late)
    yield _single("prices_until_timestamp_seconds", "Where they end.", facts.until)
    yield _single("prices_missing_seconds", "Past time that has no price.", facts.missing_s)


def _of_segments(facts: SegmentFacts) -> Iterator[Metric]:
    yield _single("unplaced_homes", "Homes with no place in the tree.", len(facts.unplaced_homes))
    for name, meaning, states, field in (
        ("contracted_load_watts", "Of the running interval.", facts.traded, "load.power_w"),
        ("limit_watts", "In the direction of that load.", facts.traded, "load.limit_w"),
        ("price_per_kwh", "What its homes are paid now.", facts.traded, "price_per_kwh"),
        ("premium_per_kwh", "What being full adds to that.", facts.traded, "premium_per_kwh"),
        ("metered_load_watts", "Of the newest settled interval.", facts.metered, "power_w"),
        ("metered_limit_watts", "In the direction of that load.", facts.metered, "limit_w"),
    ):
        values = {segment: attrgetter(field)(each) for segment, each in states.items()}
        yield _family(f"segment_{name}", meaning, "segment", values)


def _of_ledger(facts: Facts) -> Iterator[Metric]:
    if facts.segments:
        yield from _of_segments(facts.segments)
    if facts.prices:
        yield from _of_prices(facts.prices)
    yield _family("gateways", "Gateways in each state.", "state", facts.gateways)
    for name, meaning, value in (
        ("contracted_load_watts", "Of the running interval.", facts.contracted_w),
        ("limit_watts", "Of the running interval.", facts.limit_w),
        ("metered_load_watts", "Of the newest settled interval.", facts.metered_w),
        ("metered_limit_watts", "Of the newest settled interval.", facts.metered_limit_w),
        ("imbalance_watt_hours", "Of the newest settled interval.", facts.imbalance_wh),
        ("settled_until_timestamp_seconds", "The end of that interval.", facts.settled_until),
        ("provisional_intervals", "Settled with no published price.", facts.provisional_intervals),
    ):
        yield _single(name, meaning, value)
    newest = {str(each.stage): each for each in (facts.forward, facts.real_time) if each}
    void = {stage: each.method is None for stage, each in newest.items()}
    yield _family("market_void", "Whether the newest market failed its check.", "stage", void)
    for name, meaning, field in (
        ("traded_until_timestamp_seconds", "The end of the newest market's interval.", "end"),
        ("market_rounds", "Of the newest market.", "rounds"),
        ("market_homes", "Homes that took part in the newest market.", "homes"),
        ("market_price_per_kwh", "The supplier's buying price there.", "price_per_kwh"),
        ("market_shortfall_watt_hours", "Demand that nobody could supply.", "shortfall_wh"),
        ("market_surplus_watt_hours", "Supply that nobody could use.", "surplus_wh"),
    ):
        values = {stage: getattr(each, field) for stage, each in newest.items()}
        yield _family(name, meaning, "stage", values)


def _single(name: str, meaning: str, value: float | None) -> Metric:
    return _family(name, meaning, None, {"": value})
