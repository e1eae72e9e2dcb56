"""Runs settlement beside the gates, and gets each gateway its settlements in order."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

import structlog

from coordinator.ledger import Ledger
from coordinator.ledger.schema import settlements
from coordinator.links.connection import Connection
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.books import LAST_SEQUENCE, settlement_of
from coordinator.settlement.intake import Intake
from coordinator.settlement.membership import restore_joining
from coordinator.settlement.residents import last_handovers
from coordinator.settlement.settler import Settler
from gridpact.clock import Clock
from gridpact.market.settlement import Settlement
from gridpact.wire.messages import Hello, Readings, ReadingsStored, Settlements

_PER_MESSAGE = 500
_PER_READ = 20_000
_IN_ORDER = settlements.select().order_by(settlements.c.sequence)

log = structlog.get_logger()


class SettlementRunner:
    def __init__(self, ledger: Ledger, settings: CoordinatorSettings, clock: Clock) -> None:
        self._ledger = ledger
        self._clock = clock
        self._interval_s = settings.market.interval_s
        self._settler = Settler(ledger, settings)
        self._intake = Intake(ledger, settings.market)
        self._following: dict[str, Connection] = {}
        self._sent_sequence: int = ledger.read(LAST_SEQUENCE)[0][0] or 0
        # A delivery in the middle of a catch-up would leave a hole in the gateway's cursor.
        self._in_order = asyncio.Lock()
        self._due_by: float | None = None
        self._clock_offset_s = clock.now() - clock.monotonic()
        self._is_stopping = False
        self._unheld = asyncio.Event()
        self._unheld.set()
        self._settling: asyncio.Task[None] | None = None

    async def follow(self, hellos: Mapping[Connection, Hello]) -> None:
        """Sends each home's settlements after its cursor, and from then on each new one."""
        cursors = {connection: hello.settled_cursor for connection, hello in hellos.items()}
        if firsts := {
            h.home: h.billed_from_unix_s for h in hellos.values() if h.billed_from_unix_s
        }:
            await asyncio.to_thread(restore_joining, self._ledger, firsts, self._interval_s)
        async with self._in_order:
            missed = await asyncio.to_thread(self._missed, cursors)
            handovers = await self._handovers([each.home for each in missed if missed[each]])
            for connection, own in missed.items():
                _send(connection, own, handovers)
                if not connection.is_closed:
                    self._following[connection.home] = connection

    def forget(self, connection: Connection) -> None:
        if self._following.get(connection.home) is connection:
            del self._following[connection.home]

    async def take(self, connection: Connection, upload: Readings) -> None:
        await self._intake.take(connection.home, upload.readings, self._clock.now())
        connection.send(ReadingsStored(upload.batch))

    def settle_soon(self) -> None:
        """Starts settling the intervals that have ended by now, and returns at once."""
        self._due_by = now = self._clock.now()
        earlier_s, self._clock_offset_s = self._clock_offset_s, now - self._clock.monotonic()
        self._settler.note_clock_step(self._clock_offset_s - earlier_s, now)
        if not self._settling or self._settling.done():
            self._settling = asyncio.create_task(self._settle())

    @contextmanager
    def holding(self) -> Iterator[None]:
        """Starts on no further interval meanwhile, so that a backlog cannot slow a gate."""
        self._unheld.clear()
        try:
            yield
        finally:
            self._unheld.set()

    async def idle(self) -> None:
        """Waits until what was started is in the ledger and queued for the gateways."""
        if self._settling:
            await asyncio.wait([self._settling])

    async def stop(self) -> None:
        """Ends after the interval in hand. The rest are settled after the next start."""
        self._is_stopping = True
        self._unheld.set()
        await self.idle()
        await self._intake.finish()

    async def _settle(self) -> None:
        while (now := self._due_by) is not None:
            self._due_by = None
            with _logging_failure():
                is_more = True
                while is_more and await self._unheld.wait() and not self._is_stopping:
                    is_more = await asyncio.to_thread(self._settler.settle_next, now)
            with _logging_failure():
                await self._deliver()

    async def _deliver(self) -> None:
        """From the ledger, since a command in another process may have written some."""
        is_more = True
        while is_more and await self._unheld.wait():
            async with self._in_order:
                by_home = await asyncio.to_thread(self._unsent)
                handovers = await self._handovers(by_home)
                for home, own in by_home.items():
                    self._sent_sequence = max(self._sent_sequence, own[-1].sequence)
                    if connection := self._following.get(home):
                        _send(connection, own, handovers)
            is_more = sum(map(len, by_home.values())) == _PER_READ

    async def _handovers(self, homes: Collection[str]) -> Mapping[str, int]:
        if not homes:
            return {}
        return await asyncio.to_thread(last_handovers, self._ledger, homes, self._clock.now())

    def _missed(self, cursors: Mapping[Connection, int]) -> dict[Connection, list[Settlement]]:
        latest = self._ledger.latest_sequences(settlements, [each.home for each in cursors])
        missed: dict[Connection, list[Settlement]] = {connection: [] for connection in cursors}
        for connection, cursor in cursors.items():
            if latest[connection.home] > cursor:
                own = (settlements.c.home == connection.home) & (settlements.c.sequence > cursor)
                missed[connection] += map(settlement_of, self._ledger.read(_IN_ORDER.where(own)))
        return missed

    def _unsent(self) -> Mapping[str, list[Settlement]]:
        query = _IN_ORDER.where(settlements.c.sequence > self._sent_sequence).limit(_PER_READ)
        by_home: defaultdict[str, list[Settlement]] = defaultdict(list)
        for row in self._ledger.read(query):
            by_home[row.home].append(settlement_of(row))
        return by_home


@contextmanager
def _logging_failure() -> Iterator[None]:
    try:
        yield
    except Exception:
        log.exception("settlement failed; it is tried again after the next gate")


def _send(connection: Connection, own: Sequence[Settlement], handovers: Mapping[str, int]) -> None:
    since = handovers.get(connection.home, 0)
    for first in range(0, len(own), _PER_MESSAGE):
        connection.send(Settlements(tuple(own[first : first + _PER_MESSAGE]), since))
