"""One stream's talk with the coordinator: each message in, and the replies to it out."""

from importlib.metadata import version

import structlog

from edge_agent.metering.market_clock import MarketClock
from edge_agent.store import Store
from edge_agent.trading.bill import note_resident_since
from edge_agent.trading.trader import Trader
from gridpact.errors import ProtocolError
from gridpact.market.rungs import Menus, Rungs
from gridpact.units import DAY_S
from gridpact.wire.messages import (
    Awards,
    FromCoordinator,
    FromGateway,
    Hello,
    Outlook,
    Quotes,
    Readings,
    ReadingsStored,
    Settlements,
    Welcome,
)

_MOST_MARKETS = 400
_MOST_MENUS = 2000
_MOST_LOTS = 50_000
_FURTHEST_S = 4 * DAY_S
VERSION = version("gridpact")

log = structlog.get_logger()


class StoreReplacedError(Exception):
    """The cursors of this conversation belong to records that have been set aside."""


class Conversation:
    def __init__(self, home: str, trader: Trader, store: Store, clock: MarketClock) -> None:
        self._trader = trader
        self._store = store
        self._clock = clock
        self._generation = store.generation
        self._welcome: Welcome | None = None
        self._batches = 0
        self._uploading: Readings | None = None
        member = store.trades.membership
        cursors = member.cursor, member.settled_cursor
        self.hello = Hello(home, member.ledger, *cursors, VERSION, store.trades.billed_from())

    def begin(self, welcome: Welcome) -> list[FromGateway]:
        self._welcome = welcome
        self._clock.confirm(welcome.now)
        self._check_store()
        self._store.trades.join(welcome)
        if self._store.trades.membership.cursor > welcome.latest_sequence:
            log.error("the ledger has lost awards, as after a restore; fetching it afresh")
            self._store.trades.set_aside()
            raise StoreReplacedError
        self._trader.forget_open_bids()
        return self._upload()

    def reply(self, message: FromCoordinator) -> list[FromGateway]:
        assert self._welcome, "the greeting comes first"
        self._check_store()
        match message:
            case Quotes():
                self._check_quotes(message, self._welcome)
                return [self._trader.answer(message, self._welcome)]
            case Awards():
                receipt = self._trader.accept(message)
                # Readings go first, so that a gate that has its receipts has its readings too.
                return [*self._upload(), receipt]
            case Outlook():
                self._clock.confirm(message.now)
                self._trader.expect(message, self._welcome)
            case Settlements():
                note_resident_since(self._store, message.resident_since)
                self._store.trades.save_settlements(message.settlements)
            case ReadingsStored(batch) if self._uploading and self._uploading.batch == batch:
                self._store.history.note_uploaded(self._uploading.readings)
                self._uploading = None
                return self._upload()
        return []

    def _upload(self) -> list[FromGateway]:
        if self._uploading or not (readings := self._store.history.readings_to_upload()):
            return []
        self._batches += 1
        self._uploading = Readings(self._batches, tuple(readings))
        return [self._uploading]

    def _check_store(self) -> None:
        if self._store.generation != self._generation:
            raise StoreReplacedError

    def _check_quotes(self, quotes: Quotes, welcome: Welcome) -> None:
        menus = sum(len(quote.menus) for quote in quotes.quotes)
        lots = sum(_count_lots(quote.menus) for quote in quotes.quotes)
        if len(quotes.quotes) > _MOST_MARKETS or menus > _MOST_MENUS or lots > _MOST_LOTS:
            raise ProtocolError("too many markets, menus or lots in one round")
        now, terms = self._clock.now(), welcome.terms
        for quote in quotes.quotes:
            interval = quote.market.interval
            if interval.length_s != welcome.interval_s or abs(interval.start - now) > _FURTHEST_S:
                raise ProtocolError(f"{quote.market} is not a market that can be open now")
            if terms.clamped(quote.expected_ticks) != quote.expected_ticks:
                raise ProtocolError("an expected price lies past the floor or the cap")


def _count_lots(menus: Menus) -> int:
    if isinstance(menus, Rungs):
        return 2 * len(menus)
    return sum(len(menu.buy) + len(menu.sell) for menu in menus)
