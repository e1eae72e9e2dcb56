"""A snapshot as Prometheus metrics. What is unknown has no sample."""

from collections.abc import Iterator
from functools import partial

from prometheus_client.core import GaugeMetricFamily, Metric

from edge_agent.monitoring.snapshot import Snapshot
from gridpact.web.monitoring import metric_family

_PREFIX = "gridpact_gateway_"
_family = partial(metric_family, _PREFIX)


def metrics_of(snapshot: Snapshot) -> Iterator[Metric]:
    def by_load(field: str) -> dict[str, float | None]:
        return {load.name: getattr(load, field) for load in snapshot.loads}

    info = GaugeMetricFamily(f"{_PREFIX}info", "Always 1.", labels=["home", "version"])
    info.add_metric([snapshot.home, snapshot.version], 1)
    yield info
    for name, meaning, value in (
        ("problems", "Problems that the page lists.", len(snapshot.problems)),
        ("warnings", "Needs that will be missed.", len(snapshot.warnings)),
        ("cycles_total", "Control cycles since the start.", snapshot.cycles),
        ("cycle_age_seconds", "Time since the last control cycle.", snapshot.cycle_age_s),
        ("clock_skew_seconds", "How far the clock is ahead of the market.", snapshot.clock_skew_s),
        ("grid_power_watts", "At the meter. Import is positive.", snapshot.grid_w),
        ("import_watt_hours_total", "The meter's import counter.", snapshot.import_wh),
        ("export_watt_hours_total", "The meter's export counter.", snapshot.export_wh),
        ("pv_power_watts", "Of all inverters.", snapshot.pv_w),
        ("pv_watt_hours_total", "The inverters' counters.", snapshot.pv_wh),
        ("price_per_kwh", "Of the running interval.", snapshot.price_per_kwh),
        ("contracted_watt_hours", "Net, for the running interval.", snapshot.contracted_wh),
        ("away", "Whether the household is away.", snapshot.away_until is not None),
    ):
        yield _family(name, meaning, None, {"": value})
    checks = {str(name): passes for name, passes in snapshot.checks.items()}
    costs = {"today": snapshot.today.amount, "month": snapshot.month.amount}
    yield _family("check_ok", "Whether a health check passes.", "check", checks)
    yield _family("device_up", "Whether a device answers.", "device", snapshot.devices)
    yield _family("cost", "Settled so far, in the supplier's currency.", "period", costs)
    for name, meaning, field in (
        ("load_power_watts", "What a load draws.", "power_w"),
        ("load_watt_hours_total", "What a load has drawn since the start.", "taken_wh"),
        ("load_temperature_celsius", "Of a tank's water.", "temperature_c"),
        ("load_charge_percent", "How full a battery is.", "soc_pct"),
        ("load_shortfall_watt_hours", "What a load will lack when it is due.", "shortfall_wh"),
        ("load_boosted", "Whether the household has asked it to run.", "is_boosted"),
    ):
        yield _family(name, meaning, "load", by_load(field))
