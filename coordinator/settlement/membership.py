"""Learns when a home joined from its gateway, if a restored backup has lost that."""

from collections.abc import Mapping

import sqlalchemy as sql

from coordinator.ledger import Ledger
from coordinator.ledger.schema import homes, markets, settlements
from gridpact.market.contracts import Stage

_JOINED_AT = sql.select(homes.c.name, homes.c.joined_at).where(
    homes.c.name.in_(sql.bindparam("names", expanding=True))
)
_NAMES_AT_ONCE = 1000


def joining_times(ledger: Ledger, names: list[str]) -> dict[str, int]:
    parts = (names[at : at + _NAMES_AT_ONCE] for at in range(0, len(names), _NAMES_AT_ONCE))
    return {name: at for part in parts for name, at in ledger.read(_JOINED_AT, names=part)}


def restore_joining(ledger: Ledger, billed_from: Mapping[str, int], interval_s: int) -> None:
    """Blocks. A gateway's first bill is believed only if it falls where this ledger has a hole.
    It may also be another supplier's, or be from before the home left and came back."""
    for home, joined_at in joining_times(ledger, list(billed_from)).items():
        if not 0 < (start := billed_from[home]) < joined_at:
            continue
        firsts = range(start, start + 3 * interval_s, interval_s)
        held = sql.select(markets.c.start).where(markets.c.stage == Stage.REAL_TIME)
        is_in_a_hole = sql.and_(
            held.where(markets.c.start <= start).exists(),
            # A backup from its first interval holds that market, and past the gate the next too.
            sql.or_(*(~held.where(markets.c.start == each).exists() for each in firsts)),
            ~sql.exists().where(settlements.c.home == home, settlements.c.start < joined_at),
        )
        if ledger.read(sql.select(is_in_a_hole))[0][0]:
            with ledger.writing() as connection:
                connection.execute(
                    homes.update().where(homes.c.name == home).values(joined_at=start)
                )
