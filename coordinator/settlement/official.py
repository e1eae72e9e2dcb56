"""Stores the network operator's readings, which outrank the gateways'."""

from collections.abc import Mapping, Sequence

import sqlalchemy as sql

from coordinator.ledger import Ledger
from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.ledger import mark_stale
from coordinator.ledger.schema import homes, official_readings
from coordinator.settings import MarketSettings
from coordinator.settlement.registers import MeterRecord
from gridpact.intervals import Interval
from gridpact.market.settlement import Reading

_NEW_FIGURES = "import_wh = excluded.import_wh, export_wh = excluded.export_wh"


def store_official(
    ledger: Ledger, market: MarketSettings, by_home: Mapping[str, Sequence[Reading]]
) -> list[Interval]:
    """Blocks. Returns the intervals that have changed, which settlement then looks at again.

    Readings from before a home joined, or after it left, are passed over.
    """
    changed: set[Interval] = set()
    for home, readings in by_home.items():
        with ledger.writing() as connection:
            member = connection.execute(homes.select().where(homes.c.name == home)).first()
            if not (member and readings):
                continue
            starts = [each.interval.start for each in readings]
            table = official_readings.c
            own = (table.home == home) & table.start.between(min(starts), max(starts))
            known = {tuple(row) for row in connection.execute(sql.select(*table).where(own))}
            rows = {
                each.interval: row
                for each in readings
                if member.joined_at
                <= (start := each.interval.start)
                < (member.left_at or start + 1)
                and (row := (start, each.interval.length_s, home, each.import_wh, each.export_wh))
                not in known
            }
            insert_rows(connection, official_readings, [*rows.values()], on_conflict=_NEW_FIGURES)
            mark_stale(connection, rows)
            if rows:
                MeterRecord(connection, market, home, member.joined_at).refill(rows)
        changed.update(rows)
    return sorted(changed)
