"""Which of a home's certificates still count. Every method blocks."""

from collections.abc import Collection, Iterable, Mapping
from operator import attrgetter
from typing import Any

import sqlalchemy as sql
from sqlalchemy import BigInteger, Boolean, Column, String, Table

from coordinator.identity.authority import generation_now
from coordinator.ledger import Ledger, metadata
from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.names import give_name, names_of
from coordinator.ledger.schema import homes
from gridpact.certificates import Holder

identities = Table(
    "identities",
    metadata,
    Column("home", String, primary_key=True),
    # Certificates of an earlier generation than this are refused.
    Column("oldest_generation", BigInteger, nullable=False),
    Column("newest_generation", BigInteger, nullable=False),
    # The generation of the one invitation that can still be used.
    Column("invitation", BigInteger),
    Column("revoked", Boolean, nullable=False),
    # Counts the rises of oldest_generation, so that one sum shows whether any home has had one.
    Column("withdrawals", BigInteger, nullable=False),
)


class RefusedError(Exception):
    """The certificate is the authority's, but does not allow this. The message says why."""


class Register:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def homes(self) -> list[str]:
        with self._ledger.engine.connect() as connection:
            return sorted(connection.scalars(sql.select(identities.c.home)))

    def name_of(self, home: str) -> str | None:
        with self._ledger.engine.connect() as connection:
            return names_of(connection, [home]).get(home)

    def invite(self, home: str, name: str | None = None) -> int:
        """Returns the invitation's generation. An earlier invitation stops working."""
        with self._ledger.writing() as connection:
            generation = _next_generation(_locked(connection, home))
            if name:
                give_name(connection, home, name)
            _change(connection, home, invitation=generation, newest_generation=generation)
        return generation

    def enrol(self, invited: Holder) -> int:
        """Uses the invitation up, and returns the only generation that counts from now on."""
        with self._ledger.writing() as connection:
            row = _locked(connection, invited.home)
            if row.invitation != invited.generation:
                raise RefusedError("the token has been used or withdrawn; ask for a new one")
            generation = _next_generation(row)
            _withdraw_before(connection, row, generation, invitation=None, revoked=False)
            _forget_leaving(connection, row)
        return generation

    def renew(self, holder: Holder) -> int:
        """The present certificate goes on working, since the reply may be lost."""
        with self._ledger.writing() as connection:
            row = _locked(connection, holder.home)
            _check(holder, row)
            generation = _next_generation(row)
            _change(connection, holder.home, newest_generation=generation)
        return generation

    def revoke(self, home: str, left_at: float | None = None) -> None:
        with self._ledger.writing() as connection:
            row = _locked(connection, home)
            _withdraw_before(connection, row, _next_generation(row), invitation=None, revoked=True)
            if left_at is not None:
                staying = (homes.c.name == home) & homes.c.left_at.is_(None)
                connection.execute(homes.update().where(staying).values(left_at=int(left_at)))

    def admit(self, holders: Collection[Holder]) -> dict[Holder, str]:
        """Returns why any are refused. A certificate's first use withdraws the earlier ones."""
        named = identities.select().where(identities.c.home.in_({each.home for each in holders}))
        rows = {row.home: row for row in self._ledger.read(named)}
        if any(_is_unused(holder, rows.get(holder.home)) for holder in holders):
            with self._ledger.writing() as connection:
                rows = {row.home: row for row in connection.execute(named)}
                _note_first_uses(connection, holders, rows)
                rows = {row.home: row for row in connection.execute(named)}
        return {each: cause for each in holders if (cause := _refusal(each, rows[each.home]))}

    def withdrawals(self) -> int:
        with self._ledger.engine.connect() as connection:
            return connection.scalar(sql.select(sql.func.sum(identities.c.withdrawals))) or 0

    def refusals(self, holders: Iterable[Holder]) -> dict[Holder, str]:
        """Why each of these certificates that has been withdrawn no longer counts."""
        with self._ledger.engine.connect() as connection:
            rows = {row.home: row for row in connection.execute(identities.select())}
        return {
            holder: refusal
            for holder in holders
            if holder.home in rows and (refusal := _refusal(holder, rows[holder.home]))
        }


def _is_unused(holder: Holder, row: sql.Row[Any] | None) -> bool:
    return row is None or holder.generation > row.oldest_generation


def _note_first_uses(
    connection: sql.Connection, holders: Iterable[Holder], rows: Mapping[str, sql.Row[Any]]
) -> None:
    # Of a home's certificates that come together, the newest counts.
    newest = {each.home: each for each in sorted(holders, key=attrgetter("generation"))}
    unknown = []
    for home, holder in newest.items():
        if (row := rows.get(home)) is None:
            unknown.append((home, holder.generation, holder.generation, None, False, 1))
        elif _is_unused(holder, row):
            _withdraw_before(connection, row, holder.generation, revoked=False)
            _forget_leaving(connection, row)
    insert_rows(connection, identities, unknown)


def _refusal(holder: Holder, row: sql.Row[Any]) -> str | None:
    if holder.generation >= row.oldest_generation:
        return None
    fate = "has been revoked" if row.revoked else "has been replaced by a newer one"
    return f'this certificate of "{holder.home}" {fate}'


def _check(holder: Holder, row: sql.Row[Any]) -> None:
    if refusal := _refusal(holder, row):
        raise RefusedError(refusal)


def _next_generation(row: sql.Row[Any]) -> int:
    return max(int(row.newest_generation) + 1, generation_now())


def _locked(connection: sql.Connection, home: str) -> sql.Row[Any]:
    """The home's row, made if need be. Writing first keeps other processes out until the end."""
    upsert = sql.text(
        "INSERT INTO identities (home, oldest_generation, newest_generation, revoked, withdrawals)"
        " VALUES (:home, 0, 0, false, 0) ON CONFLICT (home) DO UPDATE SET home = :home"
    )
    connection.execute(upsert, {"home": home})
    return connection.execute(identities.select().where(identities.c.home == home)).one()


def _withdraw_before(
    connection: sql.Connection, row: sql.Row[Any], generation: int, **values: object
) -> None:
    _change(
        connection,
        row.home,
        oldest_generation=generation,
        newest_generation=max(generation, row.newest_generation),
        withdrawals=row.withdrawals + 1,
        **values,
    )


def _forget_leaving(connection: sql.Connection, row: sql.Row[Any]) -> None:
    """A home that had left joins anew when it is next seen, and owes nothing for the gap."""
    if row.revoked:
        has_left = (homes.c.name == row.home) & homes.c.left_at.is_not(None)
        connection.execute(homes.delete().where(has_left))


def _change(connection: sql.Connection, home: str, **values: object) -> None:
    connection.execute(identities.update().where(identities.c.home == home).values(values))
