"""What the page's template needs besides the snapshot itself."""

from datetime import datetime
from zoneinfo import ZoneInfo

from edge_agent.monitoring import wording
from edge_agent.monitoring.snapshot import Snapshot
from gridpact.units import kwh
from gridpact.web.charts import Series, chart


def view_of(snapshot: Snapshot) -> dict[str, object]:
    zone, ahead, away_until = ZoneInfo(snapshot.timezone), snapshot.ahead, snapshot.away_until
    times = [wording.time_of_day(step.start, zone) for step in ahead]
    planned = [
        load.name for load in snapshot.loads if any(step.draws_wh.get(load.name) for step in ahead)
    ]
    draws = [
        Series(name, [kwh(step.draws_wh.get(name, 0)) for step in ahead], "bars")
        for name in planned
    ]
    prices = [Series("expected price", [step.price_per_kwh for step in ahead])]
    return {
        "snapshot": snapshot,
        "now": wording.day_and_time(snapshot.now, zone),
        "earliest_return": f"{datetime.fromtimestamp(snapshot.now, zone):%Y-%m-%d}T00:00",
        "away_until": away_until and wording.day_and_time(away_until, zone),
        "steps": list(zip(times, ahead, strict=True)),
        "planned": planned,
        "plan_chart": chart("Planned energy of each load", times, draws, unit="kWh"),
        "price_chart": chart("Prices ahead", times, prices, unit=f"{snapshot.currency} per kWh"),
    }
