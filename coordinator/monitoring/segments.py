"""How loaded each segment is, and what being full has cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sql

from coordinator.ledger.schema import homes, segment_markets, segment_settlements
from coordinator.ledger.segments import segment_records, tree_at
from coordinator.monitoring.wording import counted, kilo
from gridpact.intervals import Interval
from gridpact.units import HOUR_S, WH_PER_KWH, mean_power_w, per_kwh

_markets, _settled = segment_markets.c, segment_settlements.c
_MEMBERS = sql.select(homes.c.name).where(homes.c.left_at.is_(None))


@dataclass(frozen=True)
class Load:
    power_w: float
    """Import is positive."""
    limit_w: float
    """In the direction of that power."""

    @classmethod
    def of(cls, flow_wh: int, limit_wh: int, interval: Interval) -> "Load":
        return cls(*(mean_power_w(wh, interval.length_s) for wh in (flow_wh, limit_wh)))

    @property
    def is_over(self) -> bool:
        return abs(self.power_w) > self.limit_w

    @property
    def ratio(self) -> float:
        return abs(self.power_w) / self.limit_w if self.limit_w else float(self.is_over)


@dataclass(frozen=True)
class Traded:
    load: Load
    price_per_kwh: float
    premium_per_kwh: float


@dataclass(frozen=True)
class SegmentFacts:
    traded: dict[str, Traded]
    """In the running interval."""
    metered: dict[str, Load]
    """In the newest settled one."""
    unplaced_homes: list[str]


class Scarcity(NamedTuple):
    """One segment's, over a period."""

    full_s: int = 0
    over_s: int = 0
    earned_nano: int = 0
    one_kw_more_nano: int = 0
    """What one more kW of limit was worth, by the premiums that the market put on it."""


def read_segment_facts(
    connection: sql.Connection, running: Interval, settled: Interval
) -> SegmentFacts | None:
    if not (tree := tree_at(connection, running.end)):
        return None
    unplaced = sorted(set(connection.scalars(_MEMBERS)) - tree.places.keys())
    return SegmentFacts(traded_in(connection, running), metered_in(connection, settled), unplaced)


def segment_warnings(facts: SegmentFacts) -> Iterator[str]:
    if over := {name: load for name, load in facts.metered.items() if load.is_over}:
        name, load = max(over.items(), key=lambda each: each[1].ratio)
        others = f", and {counted(len(over) - 1, 'other segment')} passed a limit" * (len(over) > 1)
        yield (
            f"in the last settled interval {name} carried {kilo(abs(load.power_w))} kW,"
            f" past its limit of {kilo(load.limit_w)} kW{others}"
        )
    if homes := facts.unplaced_homes:
        yield f"no segment is given for {counted(len(homes), 'home')}: {', '.join(homes[:3])}" + (
            " and others" if homes[3:] else ""
        )


def traded_in(connection: sql.Connection, interval: Interval) -> dict[str, Traded]:
    traded = {}
    for name, each in segment_records(connection, interval.start).items():
        limit_wh = each.export_limit_wh if each.flow_wh < 0 else each.import_limit_wh
        prices = map(per_kwh, (each.price_nano_per_wh, each.premium_nano_per_wh))
        traded[name] = Traded(Load.of(each.flow_wh, limit_wh, interval), *prices)
    return traded


def metered_in(connection: sql.Connection, interval: Interval) -> dict[str, Load]:
    query = sql.select(_settled.segment, _settled.flow_wh, _settled.limit_wh)
    rows = connection.execute(query.where(_settled.start == interval.start))
    return {name: Load.of(flow_wh, limit_wh, interval) for name, flow_wh, limit_wh in rows}


def scarcity_since(connection: sql.Connection, since: int, length_s: int) -> dict[str, Scarcity]:
    """Of the segments that were full or overloaded, those where more would be worth most first."""
    premium, total = _markets.premium_nano_per_wh, sql.func.sum
    full = (
        sql.select(_markets.segment, sql.func.count(), total(sql.func.abs(premium)))
        .where(_markets.start >= since, premium != 0)
        .group_by(_markets.segment)
    )
    is_over = sql.func.abs(_settled.flow_wh) > _settled.limit_wh
    settled = (
        sql.select(
            _settled.segment, total(sql.case((is_over, 1), else_=0)), total(_settled.scarcity_nano)
        )
        .where(_settled.start >= since, is_over | (_settled.scarcity_nano != 0))
        .group_by(_settled.segment)
    )
    found = {
        name: Scarcity(
            count * length_s, one_kw_more_nano=int(nano) * WH_PER_KWH * length_s // HOUR_S
        )
        for name, count, nano in connection.execute(full)
    }
    for name, count, nano in connection.execute(settled):
        found[name] = found.get(name, Scarcity())._replace(
            over_s=int(count) * length_s, earned_nano=int(nano)
        )
    return dict(sorted(found.items(), key=lambda each: (*(-n for n in each[1][::-1]), each[0])))
