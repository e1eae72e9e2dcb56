"""The gateways that are connected, and getting each its awards exactly in order."""

import asyncio
from collections.abc import Sequence
from contextlib import ExitStack

import structlog

from coordinator.connection import Connection
from coordinator.contacts import Contacts
from coordinator.ledger import ClosedMarket, Ledger
from coordinator.settlement.desk import SettlementDesk
from gridpact.clock import Clock
from gridpact.market.contracts import Award
from gridpact.wire.messages import Answers, Awards, FromGateway, Hello, Readings, Receipt

# Keeps a long catch-up well under gRPC's limit on the size of a message.
_AWARDS_PER_MESSAGE = 500

log = structlog.get_logger()


class Gateways:
    def __init__(self, ledger: Ledger, clock: Clock, desk: SettlementDesk) -> None:
        self.contacts = Contacts(ledger)
        self.dispute_count = 0
        self._ledger = ledger
        self._desk = desk
        self._clock = clock
        self._connections: dict[str, Connection] = {}
        # A commit between a catch-up and its gateway's arrival would leave a hole in the cursor.
        self._in_order = asyncio.Lock()

    def connected(self) -> dict[str, Connection]:
        return dict(sorted(self._connections.items()))

    def names(self) -> frozenset[str]:
        return frozenset(self._connections)

    async def admit(self, hello: Hello) -> tuple[Connection, int]:
        """A connection with what it missed queued on it, and the sequence of its newest award."""
        is_ours = hello.ledger_id == self._ledger.id
        cursor, settled_cursor = (hello.cursor, hello.settled_cursor) if is_ours else (0, 0)
        await asyncio.to_thread(self._ledger.note_seen, [hello.home], self._clock.now())
        async with self._in_order:
            missed = await asyncio.to_thread(self._ledger.awards_after, hello.home, cursor)
            latest = await asyncio.to_thread(self._ledger.latest_sequence, hello.home)
            if earlier := self._connections.get(hello.home):
                log.warning("home connected again; ending its earlier stream", home=hello.home)
                earlier.replaced = True
                earlier.close()
            connection = self._connections[hello.home] = Connection(hello.home)
            self.contacts.arrived(hello.home, hello.version, self._clock.now())
            _send(connection, missed)
        with ExitStack() as on_failure:
            on_failure.callback(self.dismiss, connection)
            await self._desk.follow(connection, settled_cursor)
            on_failure.pop_all()
        return connection, latest

    def dismiss(self, connection: Connection) -> None:
        connection.close()
        self._desk.forget(connection)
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
        self._desk.settle_soon()

    async def receive(self, connection: Connection, message: FromGateway) -> None:
        match message:
            case Answers():
                connection.hear(message)
            case Readings():
                await self._desk.take(connection, message)
            case Receipt():
                await self._note_receipt(connection, message)

    async def _note_receipt(self, connection: Connection, receipt: FromGateway) -> None:
        if not isinstance(receipt, Receipt):
            return
        if receipt.disputed:
            self.dispute_count += len(receipt.disputed)
            log.error("home disputes awards", home=connection.home, sequences=receipt.disputed)
            await asyncio.to_thread(self._ledger.note_disputes, connection.home, receipt.disputed)
        connection.acknowledge(receipt.cursor)


def _send(connection: Connection, awards: Sequence[Award]) -> None:
    for first in range(0, len(awards), _AWARDS_PER_MESSAGE):
        connection.deliver(Awards(tuple(awards[first : first + _AWARDS_PER_MESSAGE])))
