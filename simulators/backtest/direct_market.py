"""The real coordinator and gateways in one thread, with no sockets and no waiting for disks."""

import asyncio
import sqlite3
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from pathlib import Path
from typing import ParamSpec, TypeVar

import sqlalchemy as sql

from coordinator.gate.gate import Gate
from coordinator.grid.sources import PriceSource
from coordinator.ledger import Ledger
from coordinator.links.connection import Connection
from coordinator.links.delivery import Gateways
from coordinator.links.welcome import welcome
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.runner import SettlementRunner
from edge_agent.service import Agent
from edge_agent.store import Store
from edge_agent.store.schema import prepare
from edge_agent.trading.conversation import Conversation
from gridpact.clock import Clock

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class MemoryStore(Store):
    def __init__(self, home: str) -> None:
        super().__init__(Path(home), home)

    def _open(self, *, damaged: bool = False) -> None:
        database = sqlite3.connect(":memory:")
        prepare(database, self._path)
        self._use(database)


class _SameThread(ThreadPoolExecutor):
    """Work that would go to a thread is done at once, so that every run comes out the same."""

    def submit(
        self,
        work: Callable[_Arguments, _Result],
        /,
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> Future[_Result]:
        done: Future[_Result] = Future()
        done.set_result(work(*args, **kwargs))
        return done


@dataclass(frozen=True)
class DirectMarket:
    ledger: Ledger
    gate: Gate
    settlement: SettlementRunner

    async def close_gate(self) -> None:
        await self.gate.close()
        await self.settlement.idle()


@asynccontextmanager
async def open_market(
    settings: CoordinatorSettings, agents: Sequence[Agent], prices: PriceSource, clock: Clock
) -> AsyncIterator[DirectMarket]:
    asyncio.get_running_loop().set_default_executor(_SameThread())
    with closing(Ledger(settings.ledger, settings.market.currency)) as ledger:
        ledger.engine.dispose()
        sql.event.listen(ledger.engine, "connect", _skip_syncing)
        settlement = SettlementRunner(ledger, settings, clock)
        gateways = Gateways(ledger, clock, settlement)
        async with asyncio.TaskGroup() as streams:
            for agent in agents:
                talk = Conversation(agent.store.home, agent.trader, agent.store, agent.clock)
                connection, _ = await gateways.admit(talk.hello)
                talk.begin(welcome(settings, ledger.id, clock.now()))
                streams.create_task(_carry(connection, talk, gateways))
            yield DirectMarket(ledger, Gate(settings, ledger, gateways, clock, prices), settlement)
            for connection in gateways.connected().values():
                connection.close()
        await settlement.stop()


async def _carry(connection: Connection, talk: Conversation, gateways: Gateways) -> None:
    while message := await connection.outbox.get():
        for reply in talk.reply(message):
            await gateways.receive(connection, reply)


def _skip_syncing(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA synchronous = OFF")
