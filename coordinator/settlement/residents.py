"""When each home last changed hands, so that its gateway shows no earlier resident's costs."""

from collections.abc import Collection

import sqlalchemy as sql

from coordinator.ledger import Ledger
from coordinator.ledger.billing_schema import customers

_earlier = customers.alias("earlier")
# A first customer may have lived there all along. An erased one is known only by its dates.
_HAS_FORERUNNER = sql.or_(
    sql.exists().where(_earlier.c.home == customers.c.home, _earlier.c.since < customers.c.since),
    sql.exists().where(_earlier.c.home == "", _earlier.c.until == customers.c.since),
)
_HANDOVERS = (
    sql.select(customers.c.home, sql.func.max(customers.c.since))
    .where(customers.c.home.in_(sql.bindparam("names", expanding=True)), _HAS_FORERUNNER)
    .where(customers.c.since <= sql.bindparam("now", type_=sql.BigInteger))
    .group_by(customers.c.home)
)
_NAMES_AT_ONCE = 1000


def last_handovers(ledger: Ledger, homes: Collection[str], now: float) -> dict[str, int]:
    """Blocks. Homes that have never changed hands are left out."""
    names = list(homes)
    parts = (names[at : at + _NAMES_AT_ONCE] for at in range(0, len(names), _NAMES_AT_ONCE))
    return {
        home: since
        for part in parts
        for home, since in ledger.read(_HANDOVERS, names=part, now=int(now))
    }
