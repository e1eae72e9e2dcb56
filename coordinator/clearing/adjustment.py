"""The price adjustment of section IV, trade by trade: `ascending` and `descending`.

One side of each link leads: the buyer when prices ascend, the seller when they descend. It offers
the trades that it wants. The other side holds the offers that it wants and rejects the rest, and a
rejected trade's price moves a tick against the leader. An offer is the paper's step of the second
of a trade's two prices, and a rejection is its step of the first, so the rounds are the paper's.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from coordinator.clearing.network import Deal, Network, Outcome, unmet_needs
from gridpact.market.choice import Lot, Menu
from gridpact.market.rungs import Choices


@dataclass(eq=False)
class _Trades:
    """One link's trades, counted by price."""

    seller: str
    buyer: str
    toll: int
    available: dict[int, int]
    offered: dict[int, int] = field(default_factory=dict)
    """Those of the available trades that the leader has offered, and is bound by."""


_Lots = list[tuple[_Trades, int, int]]
"""A link, a price and a number of trades."""


class _Shape(NamedTuple):
    to_ask: tuple[str, ...]
    links: tuple[tuple[tuple[int, int, int], ...], ...]
    """For each link and price: the ticks above its lowest, its trades, and those offered."""


class Position(NamedTuple):
    """All that the rounds so far have changed."""

    rounds: int
    lowest_prices: tuple[int, ...]
    shape: _Shape


class PriceAdjustment:
    """Works on any network. It asks hosted agents too, and only those whose prices changed.

    Menus always list links in the same order, which settles ties in the same way in every round.
    Without that an agent could drop a trade that its partner relies on.
    """

    def __init__(self, network: Network, *, descending: bool = False) -> None:
        self._descending = descending
        self._rounds = 0
        self._quoted: dict[str, tuple[_Lots, _Lots]] = {}
        self._narrowed: Network | None = None
        self._start(network)

    def menus(self) -> Mapping[str, tuple[Menu, ...]]:
        return {name: (self._menu(*lots),) for name, lots in self._quoted.items()}

    def is_consistent(self, agent: str, choices: Choices) -> bool:
        """An offer may not be withdrawn."""
        wanted, _ = self._taken(agent, choices)
        return all(taken >= link.offered.get(price, 0) for (link, price, _), taken in wanted)

    def narrow(self, network: Network) -> None:
        """Prices cannot turn back, so it starts again once the running round has ended."""
        if self._quoted:
            self._narrowed = network
        else:
            self._start(network)

    def hear(self, answers: Mapping[str, Choices]) -> None:
        self._rounds += 1
        if self._narrowed:
            self._start(self._narrowed)
            return
        offers: _Lots = []
        rejections: _Lots = []
        for name in self._quoted:
            wanted, held = self._taken(name, answers[name])
            for (link, price, _), taken in wanted:
                if (more := taken - link.offered.get(price, 0)) > 0:
                    offers.append((link, price, more))
            rejections += [(link, price, n - kept) for (link, price, n), kept in held if kept < n]
        for link, price, trades in offers:
            _add(link.offered, price, trades)
        for link, price, trades in rejections:
            self._reject(link, price, trades)
        moved = [self._sides(link)[1] for link, _, _ in offers]
        moved += [self._sides(link)[0] for link, _, _ in rejections]
        self._quoted = {name: self._lots(name) for name in dict.fromkeys(moved)}

    def outcome(self) -> Outcome:
        deals = tuple(
            Deal(link.seller, link.buyer, trades, price)
            for link in self._links
            for price, trades in sorted(link.offered.items())
        )
        prices = {name: self._buying_price(name, deals) for name in self._network.supplier_fees}
        rationed = unmet_needs(self._network.valuations, deals)
        return Outcome(deals, self._rounds, prices, rationed)

    def position(self) -> Position:
        lowest = tuple(min(link.available, default=0) for link in self._links)
        links = tuple(
            tuple((p - base, n, link.offered.get(p, 0)) for p, n in sorted(link.available.items()))
            for link, base in zip(self._links, lowest, strict=True)
        )
        return Position(self._rounds, lowest, _Shape(tuple(sorted(self._quoted)), links))

    def resume(self, position: Position) -> None:
        self._rounds, lowest, shape = position
        for link, base, lots in zip(self._links, lowest, shape.links, strict=True):
            link.available = {base + above: trades for above, trades, _ in lots}
            link.offered = {base + above: offered for above, _, offered in lots if offered}
        self._quoted = {name: self._lots(name) for name in shape.to_ask}

    def _start(self, network: Network) -> None:
        self._network, self._narrowed = network, None
        opening = network.terms.cap_ticks if self._descending else network.terms.floor_ticks
        self._links = [
            _Trades(s, b, network.toll(s, b), {opening: n})
            for s, b, n in sorted(network.links)
            if n
        ]
        self._leads: defaultdict[str, list[_Trades]] = defaultdict(list)
        self._follows: defaultdict[str, list[_Trades]] = defaultdict(list)
        for link in self._links:
            leader, follower = self._sides(link)
            self._leads[leader].append(link)
            self._follows[follower].append(link)
        self._quoted = {name: self._lots(name) for name in sorted({*self._leads, *self._follows})}

    def _sides(self, link: _Trades) -> tuple[str, str]:
        """The leader and the follower."""
        return (link.seller, link.buyer) if self._descending else (link.buyer, link.seller)

    def _lots(self, name: str) -> tuple[_Lots, _Lots]:
        """What an agent may offer, and what it has been offered."""
        return (
            [(link, *lot) for link in self._leads[name] for lot in sorted(link.available.items())],
            [(link, *lot) for link in self._follows[name] for lot in sorted(link.offered.items())],
        )

    def _menu(self, led: _Lots, followed: _Lots) -> Menu:
        buy, sell = (followed, led) if self._descending else (led, followed)
        return Menu(
            tuple([Lot(trades, price + link.toll) for link, price, trades in buy]),
            tuple([Lot(trades, price) for _, price, trades in sell]),
        )

    def _taken(
        self, name: str, choices: Choices
    ) -> list[Iterator[tuple[tuple[_Trades, int, int], int]]]:
        (choice,) = choices
        taken = (choice.sold, choice.bought) if self._descending else choice
        return [zip(*side, strict=True) for side in zip(self._quoted[name], taken, strict=True)]

    def _reject(self, link: _Trades, price: int, trades: int) -> None:
        _add(link.offered, price, -trades)
        _add(link.available, price, -trades)
        next_price = price - 1 if self._descending else price + 1
        # A trade that would pass the cap or the floor is gone, so every negotiation ends.
        if self._network.terms.clamped(next_price) == next_price:
            _add(link.available, next_price, trades)

    def _buying_price(self, supplier: str, deals: Sequence[Deal]) -> int:
        """Its dearest purchase, or else what its cheapest sale leaves after the fee."""
        network = self._network
        fee, entry_fee = network.supplier_fees[supplier], network.entry_fees.get(supplier, 0)
        paid = [p + network.toll(s, b) - entry_fee for s, b, _, p in deals if b == supplier]
        left = [deal.price - fee for deal in deals if deal.seller == supplier]
        return max(paid) if paid else min(left, default=network.terms.floor_ticks)


def _add(counts: dict[int, int], price: int, trades: int) -> None:
    counts[price] = counts.get(price, 0) + trades
    if not counts[price]:
        del counts[price]
