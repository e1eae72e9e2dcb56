"""The gateways that are connected, and getting each its awards exactly in order."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from typing import Protocol

import structlog

from coordinator.ledger import ClosedMarket, Ledger, schema
from coordinator.ledger.batching import Batcher
from coordinator.links.connection import Connection
from coordinator.links.contacts import Contacts
from gridpact.clock import Clock
from gridpact.market.contracts import Award
from gridpact.wire.messages import (
    MOST_AWARDS,
    Answers,
    Awards,
    FromGateway,
    Hello,
    Readings,
    Receipt,
)

log = structlog.get_logger()


class Settling(Protocol):
    """Whoever takes the gateways' readings, and sends them their settlements."""

    async def follow(self, hellos: Mapping[Connection, Hello]) -> None: ...

    def forget(self, connection: Connection) -> None: ...

    async def take(self, connection: Connection, upload: Readings) -> None: ...

    def settle_soon(self) -> None: ...

    def holding(self) -> AbstractContextManager[None]: ...


class Gateways:
    def __init__(self, ledger: Ledger, clock: Clock, settlement: Settling) -> None:
        self.contacts = Contacts(ledger)
        self.dispute_count = 0
        self._ledger = ledger
        self._settlement = settlement
        self._clock = clock
        self._connections: dict[str, Connection] = {}
        # A commit between a catch-up and its gateway's arrival would leave a hole in the cursor.
        self._in_order = asyncio.Lock()
        self._arrivals = Batcher(self._admit_all)

    def connected(self) -> dict[str, Connection]:
        return dict(sorted(self._connections.items()))

    def names(self) -> frozenset[str]:
        return frozenset(self._connections)

    async def admit(self, hello: Hello) -> tuple[Connection, int]:
        """A connection with what it missed queued on it, and the sequence of its newest award."""
        if hello.ledger_id != self._ledger.id:
            hello = replace(hello, cursor=0, settled_cursor=0)
        connection = Connection(hello.home)
        with ExitStack() as on_failure:
            on_failure.callback(self.dismiss, connection)
            latest = await self._arrivals.submit((connection, hello))
            on_failure.pop_all()
        return connection, latest

    def dismiss(self, connection: Connection) -> None:
        connection.close()
        self._settlement.forget(connection)
        if self._connections.get(connection.home) is connection:
            del self._connections[connection.home]
            self.contacts.left(connection.home, self._clock.now())

    async def commit_and_deliver(self, closed: Sequence[ClosedMarket]) -> None:
        async with self._in_order:
            by_home = await asyncio.to_thread(self._ledger.commit, closed)
            for home, awards in by_home.items():
                if connection := self._connections.get(home):
                    _send(connection, awards)

    def settle_soon(self) -> None:
        """Starts settling what is due, and returns at once."""
        self._settlement.settle_soon()

    def holding_settlement(self) -> AbstractContextManager[None]:
        return self._settlement.holding()

    async def receive(self, connection: Connection, message: FromGateway) -> None:
        match message:
            case Answers():
                connection.hear(message)
            case Readings():
                await self._settlement.take(connection, message)
            case Receipt():
                await self._note_receipt(connection, message)

    async def _admit_all(self, arrivals: Sequence[tuple[Connection, Hello]]) -> list[int]:
        hellos = [hello for _, hello in arrivals]
        homes = [hello.home for hello in hellos]
        await asyncio.to_thread(self._ledger.note_seen, homes, self._clock.now())
        # Long histories are read before the lock is taken, so that they cannot hold up a gate.
        _, missed = await asyncio.to_thread(self._catch_up, hellos)
        hellos = [
            replace(hello, cursor=own[-1].sequence) if own else hello
            for hello, own in zip(hellos, missed, strict=True)
        ]
        async with self._in_order:
            latest, since = await asyncio.to_thread(self._catch_up, hellos)
            for (connection, hello), older, newer in zip(arrivals, missed, since, strict=True):
                if not connection.is_closed:
                    self._seat(connection, hello.version)
                    _send(connection, older + newer)
        await self._settlement.follow(dict(arrivals))
        return [latest[home] for home in homes]

    def _catch_up(self, hellos: Sequence[Hello]) -> tuple[dict[str, int], list[list[Award]]]:
        ledger = self._ledger
        latest = ledger.latest_sequences(schema.awards, [hello.home for hello in hellos])
        return latest, [
            ledger.awards_after(each.home, each.cursor) if latest[each.home] > each.cursor else []
            for each in hellos
        ]

    def _seat(self, connection: Connection, version: str) -> None:
        home = connection.home
        if earlier := self._connections.get(home):
            log.warning("home connected again; ending its earlier stream", home=home)
            earlier.replaced = True
            earlier.close()
        self._connections[home] = connection
        self.contacts.arrived(home, version, self._clock.now())

    async def _note_receipt(self, connection: Connection, receipt: Receipt) -> None:
        if receipt.disputed:
            self.dispute_count += len(receipt.disputed)
            log.error("home disputes awards", home=connection.home, sequences=receipt.disputed)
            await asyncio.to_thread(self._ledger.note_disputes, connection.home, receipt.disputed)
        connection.acknowledge(receipt.cursor)


def _send(connection: Connection, awards: Sequence[Award]) -> None:
    for first in range(0, len(awards), MOST_AWARDS):
        connection.deliver(Awards(tuple(awards[first : first + MOST_AWARDS])))
