"""Runs a real gateway, reports the moments that it reaches, tampers with it, and kills it."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from edge_agent.monitoring.snapshot import Snapshot
from edge_agent.service import Agent
from edge_agent.settings import GatewaySettings
from edge_agent.store import Store
from edge_agent.trading.conversation import Conversation
from edge_agent.trading.uplink import Uplink
from gridpact.wire.messages import (
    Awards,
    FromCoordinator,
    FromGateway,
    Outlook,
    Quotes,
    Readings,
    ReadingsStored,
    Welcome,
)
from simulators.chaos.coordinator_host import TappedOutbox
from simulators.chaos.direct_bus import DirectWiring
from simulators.chaos.faults import KilledError, Moment, Reached, Step
from simulators.chaos.lies import Lie
from simulators.chaos.link import HomeLink
from simulators.chaos.machine import MachineClock, undoing_writes
from simulators.devices import Bench


class _StoreOnWornCard(Store):
    def refuse_writes(self, refusing: bool) -> None:
        self._database.execute(f"PRAGMA query_only = {refusing}")


class GatewayHost:
    """Puts the gateway together itself, since `open_agent` would release its loads and save."""

    def __init__(
        self,
        settings: GatewaySettings,
        link: HomeLink,
        clock: MachineClock,
        *,
        true_now: Callable[[], float],
        repeating: set[str],
        reached: Reached,
        direct_to: Bench | None,
    ) -> None:
        self.name = settings.home
        self.link = link
        self.clock = clock
        self.is_alive = False
        self.lie: Lie | None = None
        self.forgets_cursors = False
        """Its next greeting asks for everything again."""
        self.misled_by_s = 0.0
        """How wrong the coordinator's clock was when this gateway last heard it."""
        self.undated_since: float | None = None
        """Its start, while it still holds readings that wait for the coordinator's time."""
        self.before_start: Callable[[], None] | None = None
        """What takes the place of its card."""
        self.after_closing: Callable[[], None] | None = None
        """What befalls the store's file once it is dead."""
        self.true_now = true_now
        self.repeating = repeating
        self.reached = reached
        self._settings = settings
        self._direct_to = direct_to
        self._is_store_unwritable = False
        self._running: tuple[Agent, _StoreOnWornCard, asyncio.Task[None]] | None = None
        self._conversation: _TappedConversation | None = None
        self._loop = asyncio.get_running_loop()
        self._may_retry = asyncio.Event()
        self._is_backing_off = False

    async def start(self) -> None:
        self.clock.boot()
        if self.before_start:
            self.before_start()
            self.before_start = None
        self.undated_since = self.true_now()
        store = _StoreOnWornCard(self._settings.store, self.name)
        store.refuse_writes(self._is_store_unwritable)
        bench, period_s = self._direct_to, self._settings.period_s
        wiring = DirectWiring(bench, self.clock, period_s) if bench else None
        agent = Agent(self._settings, store, self.clock, wiring)

        def new_conversation() -> Conversation:
            self._conversation = _TappedConversation(self, agent)
            return self._conversation

        agent.uplink = Uplink(self._settings, new_conversation, store, self._back_off)
        self.is_alive, self._is_backing_off, self._conversation = True, False, None
        self._may_retry.clear()
        await agent.cycle()
        self._running = agent, store, asyncio.create_task(agent.uplink.run())

    async def cycle(self) -> None:
        if self.is_alive and self._running:
            agent = self._running[0]
            if agent.clock.is_confirmed:
                self.undated_since = None
            await agent.cycle()

    def snapshot(self) -> Snapshot | None:
        return self._running[0].monitor.snapshot() if self.is_alive and self._running else None

    def kill(self) -> None:
        self.is_alive = False
        self.link.cut()

    async def clear_away(self) -> None:
        if not self._running:
            return
        (agent, store, uplink), self._running = self._running, None
        uplink.cancel()
        await asyncio.wait([uplink])
        agent.household.wiring.close()
        if self.after_closing:
            store.close()
            self.after_closing()
            self.after_closing = None
        else:
            with undoing_writes(self._settings.store):
                store.close()

    def refuse_writes(self, refusing: bool) -> None:
        self._is_store_unwritable = refusing
        if self._running:
            self._running[1].refuse_writes(refusing)

    def end_back_off(self) -> None:
        if self._is_backing_off:
            self._may_retry.set()

    def retry_at_once(self) -> None:
        """Skips its next back-off, so that it can return in the middle of a gate."""
        self._loop.call_soon_threadsafe(self._may_retry.set)

    def is_at_rest(self, outbox: TappedOutbox | None) -> bool:
        """Whether nothing is on its way to or from it that could arrive."""
        if not self.is_alive or self.link.is_stalled:
            return True
        if self._is_backing_off:
            return not self._may_retry.is_set()
        conversation = self._conversation
        return bool(conversation and outbox and conversation.has_caught_up_with(outbox))

    @property
    def is_connected(self) -> bool:
        return bool(self._running and self._running[0].uplink.connected.is_set())

    async def _back_off(self, _: float) -> None:
        """The longest wait is shorter than one step of the virtual clock, so any step ends it."""
        self._is_backing_off, self._conversation = True, None
        await self._may_retry.wait()
        self._may_retry.clear()
        self._is_backing_off = False


class _TappedConversation(Conversation):
    def __init__(self, host: GatewayHost, agent: Agent) -> None:
        super().__init__(host.name, agent.trader, agent.store, agent.clock)
        self._host = host
        self._cut_count = host.link.cut_count
        self._heard_count: int | None = None
        self._unconfirmed_batch: int | None = None
        if host.forgets_cursors:
            self.hello = replace(self.hello, cursor=0, settled_cursor=0)

    def has_caught_up_with(self, outbox: TappedOutbox) -> bool:
        return (
            self._cut_count == self._host.link.cut_count
            and outbox.is_empty
            and self._heard_count == outbox.sent_count
            and self._unconfirmed_batch is None
        )

    def begin(self, welcome: Welcome) -> list[FromGateway]:
        self._go_on_if_alive()
        self._note_time(welcome.now)
        replies = self._tampered(None, super().begin(welcome))
        self._heard_count, self._host.forgets_cursors = 0, False
        return replies

    def reply(self, message: FromCoordinator) -> list[FromGateway]:
        self._go_on_if_alive()
        moments: list[Moment] = []
        match message:
            case Quotes(quotes=[first, *_]):
                moments = [Moment(s, first.market.stage) for s in (Step.QUOTED, Step.ANSWERED)]
            case Awards(awards=[*_, last]):
                moments = [Moment(s, last.market.stage) for s in (Step.AWARDED, Step.STORED)]
            case Outlook():
                self._note_time(message.now)
            case ReadingsStored(batch) if batch == self._unconfirmed_batch:
                self._unconfirmed_batch = None
        self._reach(moments[:1])
        replies = super().reply(message)
        self._reach(moments[1:])
        self._heard_count = (self._heard_count or 0) + 1
        return self._tampered(message, replies)

    def _tampered(
        self, heard: FromCoordinator | None, replies: list[FromGateway]
    ) -> list[FromGateway]:
        host = self._host
        for reply in replies:
            if isinstance(reply, Readings):
                self._unconfirmed_batch = reply.batch
        told = [host.lie(heard, reply) for reply in replies] if host.lie else replies
        return told * 2 if host.name in host.repeating else told

    def _note_time(self, told: float | None) -> None:
        if told is not None:
            self._host.misled_by_s = told - self._host.true_now()

    def _reach(self, moments: list[Moment]) -> None:
        for moment in moments:
            self._host.reached(moment, self._host.name)
            self._go_on_if_alive()

    def _go_on_if_alive(self) -> None:
        if not self._host.is_alive:
            raise KilledError
