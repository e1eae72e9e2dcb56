"""A page of one home's awards, or of one market's contracts, and a generator's agreed output."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from datetime import UTC, datetime

import sqlalchemy as sql

from coordinator.ledger.ledger import Row
from coordinator.ledger.schema import awards, contracts, markets
from coordinator.monitoring.markets import markets_between, net_sales_wh
from coordinator.settings import CoordinatorSettings, GeneratorSettings
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.units import kwh


def home_awards(
    connection: sql.Connection, home: str, count: int, before: int | None
) -> list[tuple[Row, list[Row]]]:
    """Newest first, each with its contracts."""
    query = sql.select(awards, markets.c.stage, markets.c.start).join(markets)
    query = query.where(awards.c.home == home).order_by(awards.c.sequence.desc()).limit(count)
    if before is not None:
        query = query.where(awards.c.sequence < before)
    rows = connection.execute(query).all()
    in_them = contracts.select().where(contracts.c.market_id.in_([row.market_id for row in rows]))
    by_market: defaultdict[int, list[Row]] = defaultdict(list)
    # One query for each side, since each has its own index.
    for party in (contracts.c.buyer, contracts.c.seller):
        for contract in connection.execute(in_them.where(party == home)):
            by_market[contract.market_id].append(contract)
    return [(row, by_market[row.market_id]) for row in rows]


def market_contracts(
    connection: sql.Connection, market_id: int, count: int, skip: int
) -> Sequence[Row]:
    own = contracts.select().where(contracts.c.market_id == market_id)
    in_order = own.order_by(contracts.c.seller, contracts.c.id)
    return connection.execute(in_order.offset(skip).limit(count)).all()


def market_counts(connection: sql.Connection, market_id: int) -> dict[str, int]:
    counts = {}
    for name, table, condition in (
        ("contracts", contracts, sql.true()),
        ("rationed", awards, awards.c.rationed),
        ("disputed", awards, awards.c.disputed),
    ):
        query = sql.select(sql.func.count()).where(table.c.market_id == market_id, condition)
        counts[name] = connection.scalars(query).one()
    return counts


def took_part(connection: sql.Connection, market_id: int) -> Collection[str]:
    query = sql.select(awards.c.home).where(awards.c.market_id == market_id)
    return set(connection.scalars(query).all())


def agreed_output(
    connection: sql.Connection,
    settings: CoordinatorSettings,
    generator: GeneratorSettings,
    now: float,
) -> dict[str, object]:
    """From the running interval on. An interval is final once its real-time market has cleared."""
    running = Interval.containing(now, settings.market.interval_s)
    end = running.shifted(settings.market.horizon + 2).start
    traded = markets_between(connection, running.start, end)
    sales_wh = net_sales_wh(connection, [row.id for row in traded], [generator.name])
    agreed_wh: Counter[Interval] = Counter()
    final = set()
    for row in traded:
        interval = Interval(row.start, row.length_s)
        agreed_wh[interval] += sales_wh[row.id][generator.name]
        if row.stage == Stage.REAL_TIME and row.method:
            final.add(interval)
    return {
        "generator": generator.name,
        "capacity_kw": generator.capacity_kw,
        "now": f"{datetime.fromtimestamp(now, UTC):%Y-%m-%dT%H:%M:%SZ}",
        "power_kw": _power_kw(agreed_wh[running], running) if running in final else None,
        "intervals": [
            {
                "start": str(interval),
                "end": str(interval.shifted(1)),
                "energy_kwh": kwh(energy_wh),
                "power_kw": _power_kw(energy_wh, interval),
                "final": interval in final,
            }
            for interval, energy_wh in sorted(agreed_wh.items())
        ],
    }


def _power_kw(energy_wh: int, interval: Interval) -> float:
    return round(kwh(energy_wh) / interval.hours, 3)
