"""A gateway's side of the talk, with its bids in memory and no devices or disk behind it."""

import time
from collections import Counter
from collections.abc import Iterable

from edge_agent.trading.bids import Bid
from edge_agent.trading.conversation import Conversation
from gridpact.intervals import Interval
from gridpact.market.contracts import Award, MarketId, Stage, net_purchase_wh
from gridpact.market.rungs import choose_each
from gridpact.market.settlement import Reading
from gridpact.market.valuation import Valuation
from gridpact.wire.messages import (
    Answers,
    Awards,
    FlexibleNeed,
    FromCoordinator,
    FromGateway,
    Hello,
    Quotes,
    Readings,
    Receipt,
    Settlements,
    Welcome,
)
from simulators.scale.homes import MadeUpHome


class Tally:
    """What all of the gateways see between the first menu of a gate and its last contract."""

    def __init__(self, gateways: int) -> None:
        self.messages = 0
        self.first_menu_at: float | None = None
        self.negotiation_s = 0.0
        self.unawarded = gateways
        self.cpu_clock_s = 0.0
        """This process's, at the last contract."""


class Watch:
    """Holds the tally of the gate in hand."""

    def __init__(self) -> None:
        self.tally = Tally(0)


class LightGateway(Conversation):
    def __init__(self, home: MadeUpHome, watch: Watch) -> None:
        self.home = home
        self.award_count = self.greetings = 0
        self.hello = Hello(home.name, "", 0)
        self._watch = watch
        self._bids: dict[MarketId, Bid] = {}
        self._valuations: dict[MarketId, Valuation] = {}
        self._unchecked: list[Award] = []
        self._position_wh: Counter[Interval] = Counter()
        self._needs: tuple[FlexibleNeed, ...] = ()
        self._unsent: list[FromGateway] = []
        self._ledger_id = ""
        self._cursor = self._settled_cursor = 0

    def again(self) -> "LightGateway":
        """The same gateway, about to connect."""
        self.hello = Hello(self.home.name, self._ledger_id, self._cursor, self._settled_cursor)
        return self

    def begin(self, welcome: Welcome) -> list[FromGateway]:
        self._terms, self._ledger_id = welcome.terms, welcome.ledger_id
        self._fee_per_kwh = welcome.terms.price_per_kwh(welcome.fee_ticks)
        self.greetings += 1
        return []

    def prepare(self, coming: Interval, forward: Iterable[Interval]) -> None:
        """Real gateways all do this at once, each on its own processor, so it is not timed."""
        self._bids = {
            MarketId(each, Stage.FORWARD): self.home.forward_bid(
                each, self._terms, self._fee_per_kwh
            )
            for each in forward
        }
        self._bid_in_real_time(coming)
        self._valuations = {market: _valuation(bid) for market, bid in self._bids.items()}
        self._needs = self.home.needs(coming)
        ended = coming.shifted(-2)
        net_wh = self._position_wh.pop(ended, 0) * 11 // 10
        self._unsent = [Readings(1, (Reading(ended, max(net_wh, 0), max(-net_wh, 0)),))]

    def reply(self, message: FromCoordinator) -> list[FromGateway]:
        tally = self._watch.tally
        replies: list[FromGateway] = []
        is_timed = tally.unawarded > 0
        match message:
            case Quotes():
                tally.first_menu_at = tally.first_menu_at or time.monotonic()
                replies = [self._answer(message)]
            case Awards(awards):
                self._store_awards(awards, tally)
                replies, self._unsent = [*self._unsent, Receipt(self._cursor)], []
            case Settlements(settlements):
                self._settled_cursor = settlements[-1].sequence
        tally.messages += is_timed * (1 + len(replies))
        return replies

    def count_disputes(self) -> int:
        """Checks the gate's awards as a real gateway does."""
        awards, self._unchecked = self._unchecked, []
        name = self.home.name
        return sum(not self._bids[each.market].agrees_to(each.contracts, name) for each in awards)

    def _bid_in_real_time(self, interval: Interval) -> None:
        market = MarketId(interval, Stage.REAL_TIME)
        bid = self.home.real_time_bid(interval, self._terms, self._position_wh[interval])
        self._bids[market], self._valuations[market] = bid, _valuation(bid)

    def _answer(self, quotes: Quotes) -> Answers:
        choices = [choose_each(self._valuations[each.market], each.menus) for each in quotes.quotes]
        return Answers(quotes.round, tuple(choices), self._needs if quotes.survey else ())

    def _store_awards(self, awards: Iterable[Award], tally: Tally) -> None:
        for award in awards:
            interval = award.market.interval
            self._cursor = award.sequence
            self.award_count += 1
            self._unchecked.append(award)
            self._position_wh[interval] += net_purchase_wh(award.contracts, self.home.name)
            if award.market.stage is Stage.REAL_TIME:
                tally.unawarded -= 1
                tally.negotiation_s = time.monotonic() - (tally.first_menu_at or 0)
                if not tally.unawarded:
                    tally.cpu_clock_s = time.process_time()
            elif MarketId(interval, Stage.REAL_TIME) in self._bids:
                self._bid_in_real_time(interval)  # The first gate trades one interval in both.


def _valuation(bid: Bid) -> Valuation:
    """With the two curves that it would otherwise work out at its first menu."""
    _ = bid.valuation.only_buying, bid.valuation.only_selling
    return bid.valuation
