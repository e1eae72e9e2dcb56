"""One gate: the forward markets that are due, then the real-time market of the coming interval."""

import asyncio
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial

import structlog

from coordinator.clearing.network import Network
from coordinator.connection import Connection
from coordinator.gateways import Gateways
from coordinator.hosted import forward_network, real_time_network
from coordinator.ledger import ClosedMarket, Ledger, MarketRecord
from coordinator.open_market import OpenMarket
from coordinator.outlook import HISTORY_DAYS, PriceOutlook, estimate_demand_wh
from coordinator.rounds import Rounds
from coordinator.settings import CoordinatorSettings
from gridpact.clock import Clock
from gridpact.intervals import Interval
from gridpact.market.contracts import MarketId, Stage
from gridpact.units import DAY_S, per_kwh

log = structlog.get_logger()

Attending = Mapping[str, Connection]


class Gate:
    def __init__(
        self, settings: CoordinatorSettings, ledger: Ledger, gateways: Gateways, clock: Clock
    ) -> None:
        self._settings = settings
        self._market = settings.market
        self._ledger = ledger
        self._gateways = gateways
        self._clock = clock
        self._rounds = Rounds(settings.market.answer_timeout_s, clock)
        self._trading: asyncio.Task[None] | None = None

    async def close(self) -> None:
        """Trades the next interval to start. A second call for the same one does nothing."""
        if self._trading is None or self._trading.done():
            self._trading = asyncio.create_task(self._trade())
        trading = self._trading
        # Only `abandon` may cut a gate short: elsewhere a commit could go undelivered.
        await asyncio.wait([trading])
        if not trading.cancelled():
            self._gateways.settle_soon()
            trading.result()

    async def abandon(self) -> None:
        """Drops the markets that are open, which would otherwise close with no homes in them."""
        if self._trading:
            self._trading.cancel()
            await asyncio.wait([self._trading])

    async def _trade(self) -> None:
        interval = Interval.containing(self._clock.now(), self._market.interval_s).shifted(1)
        since = interval.start - HISTORY_DAYS * DAY_S
        past = await asyncio.to_thread(self._ledger.records, Stage.REAL_TIME, since=since)
        if any(record.market.interval == interval for record in past):
            return
        outlook = PriceOutlook(past, self._market)
        connected = self._gateways.connected()
        await asyncio.to_thread(self._ledger.note_seen, connected, self._clock.now())
        attending = await self._hold_forward(interval, outlook, connected)
        attending = await self._hold_real_time(interval, outlook, attending)
        with suppress(TimeoutError):
            async with asyncio.timeout(self._rounds.timeout_s(interval.start)):
                for connection in attending.values():
                    await connection.delivered()

    async def _hold_forward(
        self, coming: Interval, outlook: PriceOutlook, attending: Attending
    ) -> Attending:
        held = await asyncio.to_thread(self._ledger.records, Stage.FORWARD, since=coming.start)
        due = {coming.shifted(ahead) for ahead in range(self._market.horizon)}
        markets = []
        for interval in sorted(due - {record.market.interval for record in held}):
            expected = outlook.expected(interval)
            network_for = partial(
                forward_network, self._settings, interval, expected_ticks=expected
            )
            market = MarketId(interval, Stage.FORWARD)
            markets.append(await self._open(market, network_for, attending, expected, expected))
        attending = await self._rounds.negotiate(markets, attending, coming.start)
        await self._commit([self._closed(market, attending) for market in markets])
        return attending

    async def _hold_real_time(
        self, interval: Interval, outlook: PriceOutlook, attending: Attending
    ) -> Attending:
        ledger = self._ledger
        held_wh = await asyncio.to_thread(ledger.positions_wh, MarketId(interval, Stage.FORWARD))
        known = await asyncio.to_thread(
            ledger.homes_seen_since, interval.start - HISTORY_DAYS * DAY_S
        )

        def absent_wh(present: Collection[str]) -> int:
            demand_wh = estimate_demand_wh(ledger, interval, known - {*present}, self._market)
            return sum(wh - held_wh[home] for home, wh in demand_wh.items())

        def network_for(homes: Collection[str]) -> Network:
            return real_time_network(self._settings, interval, homes, held_wh, absent_wh(homes))

        market_id, expected = MarketId(interval, Stage.REAL_TIME), outlook.expected(interval)
        market = await self._open(market_id, network_for, attending, expected, outlook.latest)
        attending = await self._rounds.negotiate([market], attending, interval.start)
        bought_for_absent_wh = await asyncio.to_thread(absent_wh, attending)
        await self._commit([self._closed(market, attending, bought_for_absent_wh)])
        return attending

    async def _open(
        self,
        market: MarketId,
        network_for: Callable[[Collection[str]], Network],
        attending: Attending,
        expected: int,
        guess: int,
    ) -> OpenMarket:
        network = await asyncio.to_thread(network_for, attending)
        return OpenMarket(
            market, self._market, network, network_for, expected_ticks=expected, guess=guess
        )

    def _closed(self, market: OpenMarket, attending: Attending, absent_wh: int = 0) -> ClosedMarket:
        outcome = market.checked_outcome
        if outcome is None:
            # With no award, a home does what it does when the coordinator is out of reach.
            void = MarketRecord(
                market=market.id, method=None, rounds=market.rounds, price_nano_per_wh=None
            )
            return ClosedMarket(record=void, deals=(), homes=())
        trade_wh, tick = self._market.terms.trade_wh, self._market.terms.tick_nano_per_wh
        price = outcome.buying_prices[self._settings.supplier.name] * tick
        # Nothing has to be traded forward, so nothing falls short there.
        physical = market.id.stage is Stage.REAL_TIME
        record = MarketRecord(
            market=market.id,
            method=market.method,
            rounds=market.rounds,
            price_nano_per_wh=price if outcome.deals else None,
            shortfall_wh=outcome.shortfall * trade_wh if physical else 0,
            surplus_wh=outcome.surplus * trade_wh if physical else 0,
            absent_wh=absent_wh,
        )
        deals = [(d.seller, d.buyer, d.trades * trade_wh, d.price * tick) for d in outcome.deals]
        return ClosedMarket(
            record=record, deals=deals, homes=list(attending), rationed=outcome.rationed.keys()
        )

    async def _commit(self, closed: Sequence[ClosedMarket]) -> None:
        await self._gateways.commit_and_deliver(closed)
        for market in closed:
            record, price = market.record, market.record.price_nano_per_wh
            market_log = log.bind(market=str(record.market))
            market_log.info(
                "market closed",
                homes=len(market.homes),
                contracts=len(market.deals),
                method=record.method and str(record.method),
                rounds=record.rounds,
                price_per_kwh=None if price is None else per_kwh(price),
            )
            if record.shortfall_wh or record.surplus_wh:
                market_log.warning(
                    "market did not balance",
                    shortfall_wh=record.shortfall_wh,
                    surplus_wh=record.surplus_wh,
                )
