"""Each gateway's version, and when it last came or went. Saved in batches, off a gateway's path."""

from typing import NamedTuple

import sqlalchemy as sql

from coordinator.ledger import Ledger
from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.schema import contacts

_FORGET = contacts.delete().where(contacts.c.home == sql.bindparam("name"))


class Contact(NamedTuple):
    version: str
    moment: int


class Contacts:
    def __init__(self, ledger: Ledger) -> None:
        self.since_start: dict[str, Contact] = {}
        self._ledger = ledger
        self._saved: dict[str, Contact] = {}

    def arrived(self, home: str, version: str, now: float) -> None:
        # The gateway chooses this text, and PostgreSQL refuses a NUL.
        self.since_start[home] = Contact("".join(filter(str.isprintable, version)), int(now))

    def left(self, home: str, now: float) -> None:
        if contact := self.since_start.get(home):
            self.since_start[home] = contact._replace(moment=int(now))

    def save(self) -> None:
        """Blocks."""
        latest = self.since_start.copy()
        rows = [(home, *each) for home, each in latest.items() if self._saved.get(home) != each]
        if rows:
            with self._ledger.writing() as connection:
                connection.execute(_FORGET, [{"name": row[0]} for row in rows])
                insert_rows(connection, contacts, rows)
        self._saved = latest
