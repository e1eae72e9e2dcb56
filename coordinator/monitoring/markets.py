"""How markets came out. Each query goes by an index, and returns a bounded number of rows."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import sqlalchemy as sql

from coordinator.ledger.ledger import Row
from coordinator.ledger.schema import awards, contracts, markets
from gridpact.market.contracts import Stage
from gridpact.units import per_kwh

_HOMES = sql.select(sql.func.count()).where(awards.c.market_id == markets.c.id).scalar_subquery()
_OUTCOMES = sql.select(markets, _HOMES.label("homes"))


@dataclass(frozen=True)
class Outcome:
    id: int
    stage: Stage
    start: int
    end: int
    method: str | None
    """None where no outcome passed the check, so that the market made no contracts."""
    rounds: int
    homes: int
    price_per_kwh: float | None
    shortfall_wh: int
    surplus_wh: int
    absent_wh: int


def newest_outcomes(
    connection: sql.Connection, stage: Stage, count: int, before: int | None = None
) -> list[Outcome]:
    query = _OUTCOMES.where(markets.c.stage == stage).order_by(markets.c.start.desc()).limit(count)
    if before is not None:
        query = query.where(markets.c.start < before)
    return [_outcome(row) for row in connection.execute(query)]


def outcome_by_id(connection: sql.Connection, market_id: int) -> Outcome | None:
    row = connection.execute(_OUTCOMES.where(markets.c.id == market_id)).first()
    return _outcome(row) if row else None


def markets_between(connection: sql.Connection, start: int, end: int) -> list[Row]:
    # Naming both stages lets the index on stage and start be used.
    query = markets.select().where(
        markets.c.stage.in_(list(Stage)), markets.c.start >= start, markets.c.start < end
    )
    return list(connection.execute(query))


def net_sales_wh(
    connection: sql.Connection, market_ids: Collection[int], agents: Collection[str]
) -> defaultdict[int, Counter[str]]:
    """By market and agent."""
    sales: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for party, sign in ((contracts.c.seller, 1), (contracts.c.buyer, -1)):
        query = (
            sql.select(contracts.c.market_id, party, sql.func.sum(contracts.c.energy_wh))
            .where(contracts.c.market_id.in_(market_ids), party.in_(agents))
            .group_by(contracts.c.market_id, party)
        )
        for market_id, agent, energy_wh in connection.execute(query):
            sales[market_id][agent] += sign * int(energy_wh)
    return sales


def _outcome(row: Row) -> Outcome:
    return Outcome(
        id=row.id,
        stage=Stage(row.stage),
        start=row.start,
        end=row.start + row.length_s,
        method=row.method,
        rounds=row.rounds,
        homes=row.homes,
        price_per_kwh=None if row.price_nano_per_wh is None else per_kwh(row.price_nano_per_wh),
        shortfall_wh=row.shortfall_wh,
        surplus_wh=row.surplus_wh,
        absent_wh=row.absent_wh,
    )
