"""One gate: the forward markets that are due, then the real-time market of the coming interval."""

import asyncio
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cache, partial

import structlog

from coordinator.clearing.network import Network
from coordinator.gate.flexibility import flexibility_of
from coordinator.gate.hosted_agents import forward_network, real_time_network
from coordinator.gate.live_market import LiveMarket
from coordinator.gate.outlook import Forecaster, Horizon
from coordinator.gate.rounds import Hearing, Rounds
from coordinator.gate.tree_market import TreeMarket
from coordinator.grid.expectations import estimate_demand_wh
from coordinator.grid.sources import PriceSource
from coordinator.ledger import ClosedMarket, Ledger, MarketRecord
from coordinator.links.delivery import Gateways
from coordinator.settings import CoordinatorSettings
from gridpact.clock import Clock
from gridpact.intervals import Interval
from gridpact.market.contracts import MarketId, Stage
from gridpact.units import per_kwh

log = structlog.get_logger()


class Gate:
    def __init__(
        self,
        settings: CoordinatorSettings,
        ledger: Ledger,
        gateways: Gateways,
        clock: Clock,
        prices: PriceSource | None = None,
    ) -> None:
        self._settings = settings
        self._market = settings.market
        self._ledger = ledger
        self._gateways = gateways
        self._clock = clock
        self._forecaster = Forecaster(settings, ledger, clock, prices)
        self._rounds = Rounds(settings.market.answer_timeout_s, clock)
        self._trading: asyncio.Task[None] | None = None

    async def close(self) -> None:
        """Trades the next interval to start. A second call for the same one does nothing."""
        if self._trading is None or self._trading.done():
            self._trading = asyncio.create_task(self._trade())
        trading = self._trading
        # Only `abandon` may cut a gate short: elsewhere a commit could go undelivered.
        with self._gateways.holding_settlement():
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
        hearing = Hearing(self._gateways.connected(), survey_due=self._settings.grid is not None)
        horizon = await asyncio.to_thread(self._forecaster.horizon, interval, hearing.attending)
        if horizon is None:
            return
        await asyncio.to_thread(self._ledger.note_seen, hearing.attending, self._clock.now())
        # Apart from their commit, so that a day's markets have freed their answers by then.
        if closed := await self._forward_markets(horizon, hearing):
            await self._commit(closed)
        outlooks = await asyncio.to_thread(self._forecaster.outlooks, horizon, hearing)
        for home, outlook in outlooks.items():
            hearing.attending[home].send(outlook)
        await self._hold_real_time(horizon, hearing)
        with suppress(TimeoutError):
            async with asyncio.timeout(self._rounds.timeout_s(interval.start)):
                for connection in hearing.attending.values():
                    await connection.delivered()

    async def _forward_markets(self, horizon: Horizon, hearing: Hearing) -> list[ClosedMarket]:
        coming = horizon.coming
        held = await asyncio.to_thread(self._ledger.records, Stage.FORWARD, since=coming.start)
        due = set(filter(horizon.is_priced, map(coming.shifted, range(self._market.horizon))))
        markets = []
        for interval in sorted(due - {record.market.interval for record in held}):
            expected, offer = horizon.expected_ticks(interval), horizon.offers.get(interval)
            tree = self._tree(horizon, interval)
            network_for = partial(
                forward_network,
                self._settings,
                interval,
                expected_ticks=expected,
                offer=offer,
                tree=tree,
            )
            market = MarketId(interval, Stage.FORWARD)
            markets.append(await self._open(market, network_for, hearing, expected, expected, tree))
        await self._rounds.negotiate(markets, hearing, coming.start)
        return [self._closed(market, horizon, hearing) for market in markets]

    async def _hold_real_time(self, horizon: Horizon, hearing: Hearing) -> None:
        ledger, interval, known = self._ledger, horizon.coming, horizon.known_homes
        held_wh = await asyncio.to_thread(ledger.positions_wh, MarketId(interval, Stage.FORWARD))
        offer, expected = horizon.offers.get(interval), horizon.expected_ticks(interval)
        tree = self._tree(horizon, interval)
        estimate = cache(partial(estimate_demand_wh, ledger, interval, settings=self._market))

        def estimates_wh(present: Collection[str]) -> dict[str, int]:
            return estimate(frozenset(known.difference(present)))

        def absent_wh(present: Collection[str]) -> int:
            # A home that has left draws nothing, so what it bought forward is sold on.
            unused_wh = sum(held_wh[home] for home in horizon.departed_homes - {*present})
            return sum(wh - held_wh[home] for home, wh in estimates_wh(present).items()) - unused_wh

        def network_for(homes: Collection[str]) -> Network:
            unserved_wh, drawn_wh = absent_wh(homes), estimates_wh(homes)
            return real_time_network(
                self._settings, interval, homes, held_wh, unserved_wh, offer, tree, drawn_wh
            )

        market_id = MarketId(interval, Stage.REAL_TIME)
        guess = expected if offer else horizon.prices.latest
        market = await self._open(market_id, network_for, hearing, expected, guess, tree)
        await self._rounds.negotiate([market], hearing, interval.start)
        closed = self._closed(market, horizon, hearing, absent_wh(hearing.attending))
        await self._commit([closed])
        self._forecaster.learn(closed, horizon, hearing, held_wh)

    def _tree(self, horizon: Horizon, interval: Interval) -> TreeMarket | None:
        if not horizon.segments:
            return None
        return TreeMarket(
            self._settings, horizon.segments, interval, horizon.expected_ticks(interval)
        )

    async def _open(
        self,
        market: MarketId,
        network_for: Callable[[Collection[str]], Network],
        hearing: Hearing,
        expected: int,
        guess: int,
        tree: TreeMarket | None,
    ) -> LiveMarket:
        network = await asyncio.to_thread(network_for, hearing.attending)
        return LiveMarket(
            market,
            self._market,
            network,
            network_for,
            expected_ticks=expected,
            guess=guess,
            tree=tree,
        )

    def _closed(
        self, market: LiveMarket, horizon: Horizon, hearing: Hearing, absent_wh: int = 0
    ) -> ClosedMarket:
        offer = horizon.offers.get(market.id.interval)

        def with_grid(record: MarketRecord) -> MarketRecord:
            return offer.added_to(record, self._market.terms) if offer else record

        outcome = market.checked_outcome
        if outcome is None:
            # With no award, a home does what it does when the coordinator is out of reach.
            void = MarketRecord(
                market=market.id, method=None, rounds=market.rounds, price_nano_per_wh=None
            )
            return ClosedMarket(record=with_grid(void), deals=(), homes=())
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
        tree = market.tree
        made = tree.contracts(outcome.deals) if tree else outcome.deals
        deals = [(d.seller, d.buyer, d.trades * trade_wh, d.price * tick) for d in made]
        terms, asked = self._market.terms, hearing.attending if physical else ()
        fee = terms.ticks(self._settings.supplier.fee_per_kwh)
        return ClosedMarket(
            record=with_grid(record),
            deals=deals,
            homes=list(hearing.attending),
            rationed=outcome.rationed.keys(),
            flexibility=flexibility_of(market.answers.rounds, outcome.deals, asked, terms, fee),
            segments=tree.records(outcome) if tree and physical else (),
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
