"""One market's view of the tree: the segments as agents, and their outcome as the ledger holds it.

Homes contract with the supplier, at their own segment's price, so a gateway need not know of the
tree. What the segments trade among themselves is recorded as flows and prices.
"""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from coordinator.clearing.network import Branch, Deal, Outcome
from coordinator.grid.segment_offers import SegmentOffers
from coordinator.ledger.segments import SegmentRecord
from coordinator.segments.layout import Floats
from coordinator.settings import CoordinatorSettings
from gridpact.intervals import Interval
from gridpact.market.rungs import Choices, Menus, RungChoices, Rungs
from gridpact.units import WH_PER_KWH

# Capacity that nobody has asked for is divided as if every home wished for this much more.
_SPARE_WISH_W = 100
# Each reserve's capacity is rounded down to whole trades.
_NEARLY_FULL = 0.98


class TreeMarket:
    def __init__(
        self,
        settings: CoordinatorSettings,
        offers: SegmentOffers,
        interval: Interval,
        expected: int,
    ) -> None:
        assert settings.grid, "a tree hangs from a grid connection"
        self._offers, self._layout, self._interval = offers, offers.layout, interval
        self._supplier, self._terms = settings.supplier.name, settings.market.terms
        self._usable = 1 - settings.grid.margin
        self._connection_wh = settings.market.home_limit_kw * interval.hours * WH_PER_KWH
        self._expected = expected
        nodes = self._layout.nodes
        self._rows = [row for row, homes in enumerate(offers.homes_below) if homes]
        # No home's name can hold a colon.
        self._agents = [f"segment:{node.name}" for node in nodes]
        self._fees = [self._terms.ticks(node.fee_per_kwh) for node in nodes]
        self._awaits_demand = bool(self._layout.crossings)
        self._demand: dict[str, tuple[int, int, int]] = {}
        self._capacities_wh = np.zeros((len(nodes), 2))
        self.markups = dict(zip(self._agents, offers.markups[interval], strict=True))
        self.dearest_way, _ = self._layout.tree.dearest_way(self._terms.tick_nano_per_wh)

    def partner(self, home: str) -> str:
        return self._agents[self._layout.seats[home]]

    def expected_ticks(self, home: str) -> int:
        return self._terms.clamped(self._expected + self.markups[self.partner(home)])

    def branches(self, homes: Collection[str], fixed_wh: Mapping[str, int]) -> list[Branch]:
        """`fixed_wh` is what the `homes` in the market hold, and what the others will draw."""
        own_wh, trade_wh = self._layout.seated(fixed_wh), self._terms.trade_wh
        self._capacities_wh = self._capacities(homes, own_wh)
        branches = []
        for row in self._rows:
            # Links that are larger than they need be only slow the paper's methods down.
            most_wh = len(self._offers.homes_below[row]) * self._connection_wh + trade_wh
            down, up = (int(min(wh, most_wh) / trade_wh + 1e-6) for wh in self._capacities_wh[row])
            held = self._terms.trades(float(own_wh[row]))
            branches.append(
                Branch(self._agents[row], self._parent(row), down, up, self._fees[row], held)
            )
        return branches

    def learn_demand(self, menus: Mapping[str, Menus], answers: Mapping[str, Choices]) -> bool:
        """From a ladder's first round. Returns whether the reserves are now to change."""
        if not self._awaits_demand:
            return False
        for home, choices in answers.items():
            if isinstance(rungs := menus[home], Rungs):
                taken = RungChoices.of(choices)
                likely = bisect_left(rungs.prices, self.expected_ticks(home) + rungs.fee)
                places = (-1, min(likely, len(rungs) - 1), 0)
                least, wished, most = (taken.bought[at] - taken.sold[at] for at in places)
                self._demand[home] = least, wished, most
        self._awaits_demand = not self._demand
        return bool(self._demand)

    def contracts(self, deals: Iterable[Deal]) -> list[Deal]:
        named = dict.fromkeys(self._agents, self._supplier)
        renamed = (Deal(named.get(s, s), named.get(b, b), n, price) for s, b, n, price in deals)
        return [deal for deal in renamed if deal.seller != deal.buyer]

    def records(self, outcome: Outcome) -> list[SegmentRecord]:
        """Of the operator's own segments, with their part of the reserves."""
        layout, tick, trade_wh = self._layout, self._terms.tick_nano_per_wh, self._terms.trade_wh
        rows = {name: row for row, name in enumerate(self._agents)}
        own_wh, active = np.zeros(len(rows)), set(outcome.rationed)
        active |= {self.partner(name) for name in outcome.rationed.keys() & layout.seats}
        flows_wh = own_wh.copy()
        for seller, buyer, trades, _ in outcome.deals:
            active |= {seller, buyer}
            for name, other, sign in ((buyer, seller, 1), (seller, buyer, -1)):
                if name in rows and other == self._parent(rows[name]):
                    flows_wh[rows[name]] += sign * trades * trade_wh
                    if other in rows:
                        own_wh[rows[other]] -= sign * trades * trade_wh
        # Hedges and estimates that a segment has no room for will be drawn all the same.
        own_wh += flows_wh + [outcome.rationed.get(name, 0) * trade_wh for name in self._agents]
        loads_wh, limits_wh = layout.worst_flows(own_wh), self._offers.limits_wh[self._interval]
        prices, premiums = {self._supplier: outcome.buying_prices[self._supplier]}, []
        for row, name in enumerate(self._agents):
            above, fee = prices[self._parent(row)], self._fees[row]
            # Where nothing was traded or wanted, any price clears.
            price = prices[name] = outcome.buying_prices[name] if name in active else above
            down_wh, up_wh = self._capacities_wh[row] - trade_wh + 1e-6
            premium = max(price - above - fee, 0) if flows_wh[row] > down_wh else 0
            premium += min(price - above + fee, 0) if -flows_wh[row] > up_wh else 0
            premiums.append(premium)
        self._pass_on_from_reserves(premiums, own_wh)
        return [
            SegmentRecord(
                segment.name,
                prices[self._agents[row]] * tick,
                premiums[row] * tick,
                *map(round, [loads_wh[row], *limits_wh[row]]),
            )
            for row, segment in enumerate(layout.tree.segments)
        ]

    def _pass_on_from_reserves(self, premiums: list[int], own_wh: Floats) -> None:
        """A segment can be full with no price of its own, if only a reserve had to do without."""
        full_wh = _NEARLY_FULL * self._usable * self._offers.limits_wh[self._interval]
        for way, sign in enumerate((1, -1)):
            is_full = self._layout.loads(sign * own_wh) >= full_wh[:, way]
            for reserves, rows, *_ in self._layout.crossings:
                dearest = max(sign * premiums[each] for each in reserves)
                for row in rows:
                    if is_full[row] and dearest > sign * premiums[row] >= 0:
                        premiums[row] = sign * dearest

    def _parent(self, row: int) -> str:
        parent = self._layout.nodes[row].parent
        return self._supplier if parent is None else self._agents[parent]

    def _capacities(self, homes: Collection[str], own_wh: Floats) -> Floats:
        answered = {home: self._demand[home] for home in homes if home in self._demand}
        least, wished, most = (
            own_wh
            + self._terms.trade_wh * self._layout.seated({h: n[at] for h, n in answered.items()})
            for at in range(3)
        )
        needs = np.column_stack((least, -most)).clip(min=0)
        wishes = (np.column_stack((wished, -wished)) - needs).clip(min=0)
        spare = wishes + self._offers.homes_seated[:, None] * _SPARE_WISH_W * self._interval.hours
        limits_wh = self._usable * self._offers.limits_wh[self._interval]
        return self._layout.capacities(limits_wh, needs, wishes, spare)
