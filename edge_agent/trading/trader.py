"""The home's side of the market: it answers quotes, and checks the awards that follow."""

import structlog

from edge_agent.home.household import Household
from edge_agent.planning.plan import Plan
from edge_agent.planning.prospects import PriceSurprise, Prospects
from edge_agent.settings import GatewaySettings
from edge_agent.store import Store
from edge_agent.store.notes import Note
from edge_agent.trading.bids import Bid, ForwardBid, RealTimeBid, save_bids, stored_bid
from gridpact.clock import Clock
from gridpact.intervals import Interval
from gridpact.market.contracts import Award, MarketId, Stage, net_purchase_wh
from gridpact.market.preferences import risk_premium
from gridpact.market.rungs import choose_each
from gridpact.units import kwh, mean_power_w, per_kwh
from gridpact.wire.messages import Answers, Awards, Outlook, Quote, Quotes, Receipt, Welcome

_PROSPECTS = Note("prospects", Prospects)
_SURPRISE = Note("price_surprise", PriceSurprise)
# A price this far above the expected one is more than rounding.
_SCARCITY_PER_KWH = 0.00005

log = structlog.get_logger()


class Trader:
    def __init__(
        self, settings: GatewaySettings, household: Household, store: Store, clock: Clock
    ) -> None:
        self._home = settings.home
        self._risk = settings.risk
        self._household = household
        self._store = store
        self._clock = clock
        self._open_bids: dict[MarketId, Bid] = {}
        self._expected_prices: dict[MarketId, tuple[float, float]] = {}
        self._surprise = PriceSurprise()
        self._plan: tuple[tuple[object, ...], Plan | None] = ((), None)
        with store.surviving_faults():
            household.planner.prospects = store.recall(_PROSPECTS)
            self._surprise = store.recall(_SURPRISE) or self._surprise

    def forget_open_bids(self) -> None:
        self._open_bids = {}

    def expect(self, outlook: Outlook, welcome: Welcome) -> None:
        self._household.planner.prospects = prospects = Prospects.of(outlook, welcome)
        self._store.remember(_PROSPECTS, prospects)

    def answer(self, quotes: Quotes, welcome: Welcome) -> Answers:
        """Answers bind, so a market's bid is made once and stored before any answer leaves."""
        bids, new = {}, {}
        for quote in quotes.quotes:
            bid = self._bid(quote.market)
            if bid is None or bid.terms != welcome.terms:
                bid = new[quote.market] = self._new_bid(quote, welcome)
            bids[quote.market] = bid
        if new:
            save_bids(self._store, new)
        self._open_bids = bids or self._open_bids
        choices = [choose_each(bids[each.market].valuation, each.menus) for each in quotes.quotes]
        needs = self._household.planner.needs(self._clock.now()) if quotes.survey else ()
        return Answers(quotes.round, tuple(choices), needs)

    def accept(self, awards: Awards) -> Receipt:
        """Awards that are already stored are passed over."""
        cursor, judged, markets = self._store.trades.membership.cursor, [], set()
        for award in awards.awards:
            if award.sequence > cursor:
                cursor = award.sequence
                judged.append((award, award.market in markets or not self._is_agreed(award)))
                markets.add(award.market)
        self._store.trades.save_awards(judged)
        for award, disputed in judged:
            bought_wh = net_purchase_wh(award.contracts, self._home)
            if disputed:
                log.error("award disputed", market=str(award.market), net_wh=bought_wh)
            else:
                log.info("contracts agreed", market=str(award.market), net_wh=bought_wh)
                self._learn_price(award)
        return Receipt(cursor, tuple(award.sequence for award, disputed in judged if disputed))

    def plan(self, interval: Interval) -> Plan | None:
        """None if the home had no part in the interval's real-time market."""
        state = (interval, self._store.generation, self._store.trades.membership)
        if state != self._plan[0]:
            self._plan = state, self._read_plan(interval)
        return self._plan[1]

    def _bid(self, market: MarketId) -> Bid | None:
        return self._open_bids.get(market) or stored_bid(self._store, market)

    def _read_plan(self, interval: Interval) -> Plan | None:
        market = MarketId(interval, Stage.REAL_TIME)
        contracts = self._store.trades.agreed_contracts(market)
        if contracts is None or not isinstance(bid := self._bid(market), RealTimeBid):
            return None
        contracted_wh = self._held_wh(interval) + net_purchase_wh(contracts, self._home)
        allotments = bid.allot(contracted_wh)
        pv_wh = bid.pv_to_make_wh(allotments)
        pv_limit_w = None if pv_wh is None else mean_power_w(pv_wh, interval.length_s)
        is_scarce = any(
            per_kwh(each.price_nano_per_wh) > bid.expected_price + _SCARCITY_PER_KWH
            for each in contracts
        )
        return Plan(contracted_wh, allotments, pv_limit_w, is_scarce=is_scarce)

    def _is_agreed(self, award: Award) -> bool:
        if self._store.trades.agreed_contracts(award.market) is not None:
            return False
        if bid := self._bid(award.market):
            return bid.agrees_to(award.contracts, self._home)
        return (
            award.sequence <= self._store.trades.membership.trusted_sequence or not award.contracts
        )

    def _held_wh(self, interval: Interval) -> int:
        forward = self._store.trades.agreed_contracts(MarketId(interval, Stage.FORWARD))
        return net_purchase_wh(forward or (), self._home)

    def _new_bid(self, quote: Quote, welcome: Welcome) -> Bid:
        interval, terms, now = quote.market.interval, welcome.terms, self._clock.now()
        expected = self._household.expect(interval, now)
        if quote.market.stage is Stage.REAL_TIME:
            told_ticks = (quote.expected_ticks, quote.expected_ticks + welcome.fee_ticks)
            selling, buying = map(terms.price_per_kwh, told_ticks)
            self._expected_prices = {quote.market: (selling, buying)}
            return RealTimeBid(
                terms=terms,
                inflexible_wh=expected.net_wh,
                held_wh=self._held_wh(interval),
                expected_price=buying,
                demands=tuple(self._household.demands(interval, now, expected)),
            )
        told = terms.price_per_kwh(quote.expected_ticks + welcome.fee_ticks * (expected.net_wh > 0))
        price, price_spread = self._surprise.belief(told)
        # A hedge that may have to be undone is a bet on the price. So flexible energy is not
        # hedged, nor is a surplus that a load may take, nor demand that a battery may cover.
        loads = self._household.loads
        may_move = any(load.runs_itself or expected.net_wh < 0 for load in loads)
        return ForwardBid(
            terms=terms,
            hedge_wh=0 if may_move else expected.net_wh,
            expected_price=price,
            risk_premium=risk_premium(
                price_aversion=self._risk.price_aversion,
                price_spread=price_spread,
                demand_aversion=self._risk.demand_aversion,
                demand_spread_kwh=kwh(expected.spread_wh),
            ),
            risk_exponent=self._risk.exponent,
        )

    def _learn_price(self, award: Award) -> None:
        if award.contracts and (expected := self._expected_prices.pop(award.market, None)):
            contract, (selling, buying) = award.contracts[0], expected
            told = buying if contract.buyer == self._home else selling
            self._surprise = self._surprise.with_another(per_kwh(contract.price_nano_per_wh) - told)
            self._store.remember(_SURPRISE, self._surprise)
