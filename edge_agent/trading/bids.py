"""What the home is prepared to trade in one market. A bid never leaves the house."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from edge_agent.planning.plan import CURTAILMENT, Allotment
from edge_agent.store import Store
from gridpact.market.choice import Choice, Lot, Menu, choose
from gridpact.market.contracts import Contract, MarketId
from gridpact.market.preferences import Flexible, ForwardProsumer, Preferences, RealTimeProsumer
from gridpact.market.ramp import Demand
from gridpact.market.terms import Terms
from gridpact.market.valuation import Valuation
from gridpact.units import kwh


@dataclass(frozen=True, kw_only=True)
class _Bid:
    terms: Terms

    @property
    def preferences(self) -> Preferences:
        raise NotImplementedError

    @cached_property
    def valuation(self) -> Valuation:
        """A home buys or sells no more than it needs to, so it never resells."""
        preferences, trade_kwh = self.preferences, self.terms.energy_kwh(1)
        least_kwh, most_kwh = preferences.net_range_kwh()
        least, most = least_kwh / trade_kwh, most_kwh / trade_kwh
        return preferences.valuation(
            self.terms, most_bought=max(ceil(most), 0), most_sold=max(ceil(-least), 0)
        )

    def agrees_to(self, contracts: Sequence[Contract], home: str) -> bool:
        """Whether this bid takes all of the contracts, given one tick in its favour on each."""
        if not contracts:
            return True
        terms = self.terms
        buy, sell = [], []
        for contract in contracts:
            trades, odd_wh = divmod(contract.energy_wh, terms.trade_wh)
            ticks, odd_price = divmod(contract.price_nano_per_wh, terms.tick_nano_per_wh)
            is_party = (contract.buyer == home) != (contract.seller == home)
            if odd_wh or odd_price or terms.clamped(ticks) != ticks or not is_party:
                return False
            if contract.buyer == home:
                buy.append(Lot(trades, ticks - 1))
            else:
                sell.append(Lot(trades, ticks + 1))
        # One lot on each side is the menu that needs no search.
        menu = Menu(
            tuple(buy or [Lot(0, terms.cap_ticks)]), tuple(sell or [Lot(0, terms.floor_ticks)])
        )
        everything = Choice(*[tuple([lot.trades for lot in lots]) for lots in menu])
        return choose(self.valuation, menu) == everything


@dataclass(frozen=True, kw_only=True)
class ForwardBid(_Bid):
    """The position stays between zero and `hedge_wh`, so the home cannot speculate."""

    stage: Literal["forward"] = "forward"
    hedge_wh: float
    expected_price: float
    risk_premium: float
    risk_exponent: float

    @property
    def preferences(self) -> Preferences:
        return ForwardProsumer(
            expected_price=self.expected_price,
            least_kwh=kwh(min(self.hedge_wh, 0)),
            most_kwh=kwh(max(self.hedge_wh, 0)),
            risk_premium=self.risk_premium,
            risk_exponent=self.risk_exponent,
        )


@dataclass(frozen=True, kw_only=True)
class RealTimeBid(_Bid):
    stage: Literal["real-time"] = "real-time"
    inflexible_wh: float
    """The forecast of demand less PV."""
    held_wh: int
    demands: tuple[tuple[str, Demand], ...]
    """By the name of the load. A load may have several."""
    expected_price: float = sys.float_info.max
    """What buying would cost with no scarcity."""

    @property
    def preferences(self) -> Preferences:
        demands = [demand for _, demand in self.demands]
        return RealTimeProsumer(
            net_demand_kwh=kwh(self.inflexible_wh + sum(each.required_wh for each in demands)),
            flexible=tuple(Flexible(kwh(each.flexible_wh), each.value_per_kwh) for each in demands),
            held_kwh=kwh(self.held_wh),
        )

    def allot(self, contracted_wh: int) -> dict[str, Allotment]:
        """Shares out what is left after inflexible use: needs first, then by value."""
        spare_wh = contracted_wh - self.inflexible_wh
        allotments = {name: Allotment(0, 0, 0) for name, _ in self.demands}
        for name, demand in sorted(self.demands, key=lambda each: each[1].required_wh >= 0):
            given_wh = min(demand.required_wh, max(spare_wh, 0))
            spare_wh -= given_wh
            if given_wh:
                required_wh = allotments[name].required_wh + given_wh
                allotments[name] = Allotment(required_wh, required_wh, demand.value_per_kwh)
        for name, demand in sorted(self.demands, key=lambda each: -each[1].value_per_kwh):
            # Less than a trade is only left over from rounding the forecast.
            if spare_wh >= self.terms.trade_wh and demand.flexible_wh:
                given_wh = min(demand.flexible_wh, spare_wh)
                spare_wh -= given_wh
                required_wh, total_wh, _ = allotments[name]
                allotments[name] = Allotment(required_wh, total_wh + given_wh, demand.value_per_kwh)
        # A battery that is kept from discharging comes to zero, give or take a trade.
        return {
            name: each._replace(total_wh=0)
            if each.required_wh < 0 and abs(each.total_wh) < self.terms.trade_wh
            else each
            for name, each in allotments.items()
        }

    def pv_to_make_wh(self, allotments: Mapping[str, Allotment]) -> float | None:
        """What the inverters that can be limited may make, if the contracts call for a limit."""
        if CURTAILMENT not in allotments or not allotments[CURTAILMENT].total_wh:
            return None
        return dict(self.demands)[CURTAILMENT].flexible_wh - allotments[CURTAILMENT].total_wh


Bid = ForwardBid | RealTimeBid
_BID: TypeAdapter[Bid] = TypeAdapter(Bid)


def save_bids(store: Store, bids: Mapping[MarketId, Bid]) -> None:
    store.trades.save_bids({market: _BID.dump_json(bid).decode() for market, bid in bids.items()})


def stored_bid(store: Store, market: MarketId) -> Bid | None:
    """One that has been damaged counts as none."""
    try:
        return _BID.validate_json(body) if (body := store.trades.bid(market)) else None
    except ValidationError:
        return None
