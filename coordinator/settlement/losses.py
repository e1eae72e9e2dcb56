"""Sets the feeder meter's readings against the homes' own."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import sqlalchemy as sql

from coordinator.ledger import Ledger
from coordinator.ledger.schema import settled_intervals
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.feeder_file import Flow
from coordinator.settlement.settler import Settler
from gridpact.intervals import Interval
from gridpact.units import energy_wh

_SET_FEEDER = settled_intervals.update().where(settled_intervals.c.start == sql.bindparam("begins"))


@dataclass
class DayLosses:
    intervals: int = 0
    feeder_wh: int = 0
    homes_wh: int = 0
    carried_wh: int = 0
    """The homes' import plus their export, since their net can be near zero."""

    @property
    def lost_wh(self) -> int:
        return self.feeder_wh - self.homes_wh

    def exceeds(self, percent: float) -> bool:
        return 100 * abs(self.lost_wh) > percent * self.carried_wh


def book_losses(
    ledger: Ledger, settings: CoordinatorSettings, flows: Sequence[Flow], now: float
) -> dict[date, DayLosses]:
    """Takes the settled intervals that the flows cover whole. A second import corrects a first."""
    if not flows:
        return {}
    in_span = settled_intervals.c.start.between(flows[0].start, flows[-1].end)
    query = settled_intervals.select().where(in_span).order_by(settled_intervals.c.start)
    feeder_wh, changed = {}, []
    for row in ledger.read(query):
        interval = Interval(row.start, row.length_s)
        if (wh := _energy_wh(flows, interval)) is not None:
            feeder_wh[interval.start] = wh
            if wh != row.feeder_wh or row.is_stale:
                changed.append(interval)
    if changed:
        rows = [{"begins": each.start, "feeder_wh": feeder_wh[each.start]} for each in changed]
        with ledger.writing() as connection:
            # Stale, so that the service finishes the job if this process is stopped.
            connection.execute(_SET_FEEDER.values(is_stale=True), rows)
    settler = Settler(ledger, settings)
    for interval in changed:
        settler.settle(interval, now)
    days: dict[date, DayLosses] = {}
    for row in ledger.read(query):
        if row.start in feeder_wh:
            local = datetime.fromtimestamp(row.start, settings.timezone)
            day = days.setdefault(local.date(), DayLosses())
            day.intervals += 1
            day.feeder_wh += row.feeder_wh
            day.homes_wh += row.import_wh - row.export_wh
            day.carried_wh += row.import_wh + row.export_wh
    return days


def _energy_wh(flows: Sequence[Flow], interval: Interval) -> int | None:
    first = bisect_right(flows, interval.start, key=lambda flow: flow.end)
    past = bisect_left(flows, interval.end, key=lambda flow: flow.start)
    parts = [
        (flow.power_w, min(flow.end, interval.end) - max(flow.start, interval.start))
        for flow in flows[first:past]
    ]
    if sum(duration_s for _, duration_s in parts) < interval.length_s:
        return None
    return round(sum(energy_wh(*part) for part in parts))
