"""Every home that has been invited or heard from, and the state of its gateway."""

from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import NamedTuple

import sqlalchemy as sql

from coordinator.identity.register import identities
from coordinator.ledger.names import names_of
from coordinator.ledger.schema import contacts, homes
from coordinator.links.contacts import Contact


class State(StrEnum):
    CONNECTED = "connected"
    OFFLINE = "offline"
    INVITED = "invited"
    REVOKED = "revoked"


class Entry(NamedTuple):
    home: str
    state: State
    version: str
    last_contact: int | None
    name: str


_NAMES = sql.union(sql.select(identities.c.home), sql.select(homes.c.name)).subquery()
_IS_INVITED = identities.c.invitation.is_not(None) & (identities.c.revoked | homes.c.name.is_(None))
_KNOWN = (
    sql.select(
        _NAMES.c.home,
        sql.case(
            (_IS_INVITED, State.INVITED.value),
            (identities.c.revoked, State.REVOKED.value),
            else_=State.OFFLINE.value,
        ).label("state"),
        homes.c.last_seen,
    )
    .select_from(_NAMES)
    .outerjoin(identities, identities.c.home == _NAMES.c.home)
    .outerjoin(homes, homes.c.name == _NAMES.c.home)
    .subquery()
)
_COUNTS = sql.select(_KNOWN.c.state, sql.func.count()).group_by(_KNOWN.c.state)
_ENTRIES = sql.select(_KNOWN, contacts.c.version, contacts.c.moment).outerjoin(
    contacts, contacts.c.home == _KNOWN.c.home
)


def count_states(connection: sql.Connection, connected: int | None) -> dict[str, int]:
    """Only the service knows who is connected. Without it, those that may be are "enrolled"."""
    counts = {state.value: 0 for state in State}
    for state, count in connection.execute(_COUNTS):
        counts[state] = count
    if connected is None:
        del counts[State.CONNECTED]
        return {"enrolled": counts.pop(State.OFFLINE), **counts}
    counts[State.CONNECTED] = connected
    counts[State.OFFLINE] = max(counts[State.OFFLINE] - connected, 0)
    return counts


def read_roster(
    connection: sql.Connection,
    connected: Collection[str],
    recent: Mapping[str, Contact],
    only: str | None = None,
) -> list[Entry]:
    """By name. `recent` holds the contacts that the ledger may not have yet."""
    query = _ENTRIES if only is None else _ENTRIES.where(_KNOWN.c.home == only)
    names = names_of(connection, None if only is None else [only])
    entries = []
    for home, state, last_seen, *saved in connection.execute(query).all():
        version, moment = recent.get(home, saved)
        state = State.CONNECTED if home in connected else State(state)
        last_contact = max(last_seen or 0, moment or 0) or None
        entries.append(Entry(home, state, version or "", last_contact, names.get(home, home)))
    return sorted(entries)
