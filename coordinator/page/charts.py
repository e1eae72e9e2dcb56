"""The overview's three charts."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime

from markupsafe import Markup

from coordinator.monitoring import wording
from coordinator.monitoring.timeline import Slot
from coordinator.settings import CoordinatorSettings
from coordinator.settings.grid import GRID
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.units import DAY_S, kwh
from gridpact.web.charts import Series, chart


def overview_charts(
    settings: CoordinatorSettings,
    intervals: Sequence[Interval],
    timeline: Mapping[Interval, Slot],
    now: float,
) -> dict[str, Markup]:
    slots = [timeline.get(interval, Slot()) for interval in intervals]
    labels = _labels(settings, intervals)
    begun = sum(interval.start <= now for interval in intervals)

    def price(name: str, key: str) -> Series:
        return Series(name, [slot.prices_per_kwh.get(key) for slot in slots])

    def power_kw(of: Callable[[Slot], float | None]) -> list[float | None]:
        return [None if wh is None else kwh(wh) / intervals[0].hours for wh in map(of, slots)]

    prices = [price("Real-time", Stage.REAL_TIME), price("Forward", Stage.FORWARD)]
    contracted_kw = power_kw(lambda slot: slot.contracted_wh)
    load = [
        Series("Contracted", contracted_kw[:begun], "bars"),
        Series("Metered", power_kw(lambda slot: slot.metered_wh)),
        Series("Ahead", [*[None] * begun, *contracted_kw[begun:]], "bars"),
        Series("Limit", power_kw(lambda slot: slot.import_limit_wh), "limit"),
    ]
    if settings.grid:
        prices.append(price("Grid import", GRID))
        if any(min(slot.contracted_wh or 0, slot.metered_wh or 0) < 0 for slot in slots):
            load.append(Series("Export limit", power_kw(_export_limit_wh), "limit"))
    imbalance = [None if slot.imbalance_wh is None else kwh(slot.imbalance_wh) for slot in slots]
    beyond = Series("Metered less contracted", imbalance[:begun], "bars")
    return {
        "prices": chart("Prices", labels, prices, unit=f"{settings.market.currency}/kWh"),
        "load": chart("Load against the limit", labels, load, unit="kW"),
        "imbalance": chart("Imbalance", labels[:begun], [beyond], unit="kWh"),
    }


def _export_limit_wh(slot: Slot) -> int | None:
    return None if slot.export_limit_wh is None else -slot.export_limit_wh


def _labels(settings: CoordinatorSettings, intervals: Sequence[Interval]) -> list[str]:
    zone = settings.timezone
    if intervals[-1].end - intervals[0].start <= 3 * DAY_S:
        return [wording.clock_time(interval.start, zone) for interval in intervals]
    days = (datetime.fromtimestamp(interval.start, zone) for interval in intervals)
    return [f"{day.day} {day:%b}" for day in days]
