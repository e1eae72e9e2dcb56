"""Runs the real coordinator, reports the moments that it reaches, and kills it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager, suppress

import sqlalchemy as sql

from coordinator.grid.sources import PriceSource
from coordinator.ledger import ClosedMarket, Ledger
from coordinator.links.connection import Connection
from coordinator.service import Coordinator, open_coordinator
from coordinator.settings import CoordinatorSettings
from gridpact.market.contracts import Award, Stage
from gridpact.settings.fields import split_address
from gridpact.wire.messages import FromCoordinator, Hello
from simulators.chaos.faults import KilledError, Moment, Reached, Step
from simulators.chaos.machine import MachineClock

_STEP_BY_TABLE = {
    "awards": Step.COMMITTING,
    "readings": Step.TAKING_READINGS,
    "journal": Step.SETTLING,
}


class _LedgerGoneError(KilledError, sql.exc.SQLAlchemyError):
    """Of the kind that the coordinator expects of its ledger, so gRPC has nothing to log."""


class TappedOutbox:
    """Counts what a stream has sent, and can send each message twice."""

    def __init__(self, connection: Connection, repeating: set[str]) -> None:
        self.sent_count = 0
        self._home = connection.home
        self._repeating = repeating
        self._queue = connection.outbox
        self._take = connection.outbox.get
        self._again: FromCoordinator | None = None
        connection.outbox.get = self._next  # type: ignore[method-assign]

    @property
    def is_empty(self) -> bool:
        return not (self._queue.waiting or self._again)

    async def _next(self) -> FromCoordinator | None:
        message, self._again = self._again, None
        if message is None:
            message = await self._take()
            self._again = message if self._home in self._repeating else None
        self.sent_count += message is not None
        return message


class CoordinatorHost:
    """Once it is killed no transaction commits, so its clean-up leaves no trace."""

    def __init__(
        self,
        settings: CoordinatorSettings,
        prices: PriceSource,
        clock: MachineClock,
        reached: Reached,
    ) -> None:
        self.clock = clock
        self.is_alive = False
        self.outboxes: dict[str, TappedOutbox] = {}
        self.repeating: set[str] = set()
        """The homes whose messages all come twice, both ways."""
        self.before_start: Callable[[], None] | None = None
        """What befalls the ledger's file once it is dead."""
        self._settings = settings
        self._prices = prices
        self._reached = reached
        self._stack = AsyncExitStack()
        self._stage: Stage | None = None
        self.coordinator: Coordinator

    def port(self) -> int | None:
        return split_address(self.coordinator.address)[1] if self.is_alive else None

    async def start(self) -> None:
        self.clock.boot()
        if self.before_start:
            self.before_start()
            self.before_start = None
        opening = open_coordinator(self._settings, self.clock, prices=self._prices)
        self.coordinator = await self._stack.enter_async_context(opening)
        self._tap_ledger(self.coordinator.ledger)
        self._tap_streams()
        self.is_alive = True

    def kill(self) -> None:
        self.is_alive = False

    async def clear_away(self) -> None:
        self.outboxes.clear()
        await self._stack.aclose()

    async def close_gate(self) -> None:
        with suppress(KilledError):
            await self.coordinator.gate.close()

    def _tap_ledger(self, ledger: Ledger) -> None:
        writing, commit = ledger.writing, ledger.commit

        def go_on_if_alive() -> None:
            if not self.is_alive or self.coordinator.ledger is not ledger:
                raise _LedgerGoneError

        def reach(step: Step, stage: Stage | None = None) -> None:
            go_on_if_alive()
            self._reached(Moment(step, stage), None)
            go_on_if_alive()

        @contextmanager
        def writing_while_alive() -> Iterator[sql.Connection]:
            with writing() as connection:
                yield connection
                go_on_if_alive()

        def commit_in_steps(closed: Sequence[ClosedMarket]) -> dict[str, list[Award]]:
            self._stage = closed[0].record.market.stage
            reach(Step.DECIDED, self._stage)
            awards = commit(closed)
            reach(Step.COMMITTED, self._stage)
            return awards

        def after_statement(_connection: object, _cursor: object, text: str, *_: object) -> None:
            if text.startswith("INSERT INTO") and (step := _STEP_BY_TABLE.get(text.split()[2])):
                reach(step, self._stage if step is Step.COMMITTING else None)

        ledger.writing = writing_while_alive  # type: ignore[method-assign]
        ledger.commit = commit_in_steps  # type: ignore[method-assign]
        sql.event.listen(ledger.engine, "after_cursor_execute", after_statement)

    def _tap_streams(self) -> None:
        gateways = self.coordinator.gateways
        admit = gateways.admit

        async def admit_and_tap(hello: Hello) -> tuple[Connection, int]:
            connection, latest_sequence = await admit(hello)
            self.outboxes[hello.home] = TappedOutbox(connection, self.repeating)
            return connection, latest_sequence

        gateways.admit = admit_and_tap  # type: ignore[method-assign]
