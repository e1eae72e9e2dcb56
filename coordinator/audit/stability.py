"""Checks that an outcome is stable (Definition 1 of the paper), to within one tick a contract.

It reads only the agents' valuations and the deals. It shares no logic with the clearing, so a
fault there does not hide itself here.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Literal, NamedTuple

from coordinator.clearing.network import Deal, Network
from gridpact.market.terms import Terms
from gridpact.market.valuation import MUST, Curve, Valuation

_TOLERANCE_TICKS = 1

_Spare = dict[tuple[str, str], int]
"""The trades that each seller's links to each buyer could still carry."""


class Finding(NamedTuple):
    kind: Literal["infeasible", "irrational", "blocked"]
    detail: str


@dataclass(slots=True)
class _Position:
    valuation: Valuation
    bought: int = 0
    sold: int = 0
    dearest_purchase: float = -inf
    cheapest_sale: float = inf

    @property
    def net(self) -> int:
        return self.bought - self.sold


def audit(network: Network, deals: Sequence[Deal]) -> list[Finding]:
    """What is wrong with the deals; nothing if they are stable. Every agent must be hosted."""
    if network.asked:
        raise ValueError(f"the audit needs the preferences of {', '.join(sorted(network.asked))}")
    spare = _spare_trades(network, deals)
    if findings := list(_outside_the_network(network.terms, deals, spare)):
        return findings
    positions = {name: _Position(valuation) for name, valuation in network.valuations.items()}
    for seller, buyer, trades, price in deals:
        buying, selling = positions[buyer], positions[seller]
        buying.bought += trades
        buying.dearest_purchase = max(buying.dearest_purchase, price + network.toll(seller, buyer))
        selling.sold += trades
        selling.cheapest_sale = min(selling.cheapest_sale, price)
    if findings := list(_beyond_means(positions, network.terms)):
        return findings
    return [*_regrets(positions), *_blocking_chain(network, positions, spare)]


def _spare_trades(network: Network, deals: Iterable[Deal]) -> _Spare:
    spare: _Spare = {}
    for seller, buyer, trades in network.links:
        spare[seller, buyer] = spare.get((seller, buyer), 0) + trades
    for seller, buyer, trades, _ in deals:
        spare[seller, buyer] = spare.get((seller, buyer), 0) - trades
    return spare


def _outside_the_network(terms: Terms, deals: Sequence[Deal], spare: _Spare) -> Iterator[Finding]:
    for seller, buyer, trades, price in deals:
        if trades <= 0:
            yield Finding("infeasible", f"{seller} sells {buyer} no energy or less")
        if not terms.floor_ticks <= price <= terms.cap_ticks:
            yield Finding("infeasible", f"{seller} sells to {buyer} past the price floor or cap")
    for (seller, buyer), trades in spare.items():
        if trades < 0:
            excess = f"{terms.energy_kwh(-trades):g} kWh"
            yield Finding("infeasible", f"{seller} sells {buyer} {excess} more than links carry")


def _beyond_means(positions: dict[str, _Position], terms: Terms) -> Iterator[Finding]:
    for name, position in positions.items():
        curve = position.valuation.net
        if position.net < curve.first:
            excess = terms.energy_kwh(curve.first - position.net)
            yield Finding("infeasible", f"{name} sells {excess:g} kWh that it does not have")
        if position.net > curve.last:
            excess = terms.energy_kwh(position.net - curve.last)
            yield Finding("infeasible", f"{name} buys {excess:g} kWh that it cannot use")


def _regrets(positions: dict[str, _Position]) -> Iterator[Finding]:
    """With concave parts, an agent that gains by dropping any set gains by one of these three."""
    for name, position in positions.items():
        valuation, net = position.valuation, position.net
        refund = position.dearest_purchase - _worth(valuation.bought, position.bought, 0)
        forgone = position.cheapest_sale + _worth(valuation.sold, position.sold, 0)
        if position.bought and refund - _worth(valuation.net, net, inf) > _TOLERANCE_TICKS:
            yield Finding("irrational", f"{name} would rather drop a purchase")
        elif position.sold and _worth(valuation.net, net + 1, -inf) - forgone > _TOLERANCE_TICKS:
            yield Finding("irrational", f"{name} would rather drop a sale")
        elif refund - forgone > 2 * _TOLERANCE_TICKS:
            yield Finding("irrational", f"{name} would rather drop a purchase and a sale")


def _blocking_chain(
    network: Network, positions: dict[str, _Position], spare: _Spare
) -> Iterator[Finding]:
    """Looks for one more trade along a chain or a cycle of links, that all on it would sign.

    Under full substitutability, any blocking set holds such a chain.
    """
    open_links = [(*pair, network.toll(*pair)) for pair, trades in spare.items() if trades > 0]
    asks, bids, margins = {}, {}, {}
    for name, position in positions.items():
        asks[name], bids[name], margins[name] = _reservation_prices(position, network.terms)

    searches = [(asks, bids)]
    # A cycle needs nobody's own energy, only an agent that gains by passing energy on.
    # Its prices can be lowered together until that agent sells at the floor.
    floor = network.terms.floor_ticks
    searches += [
        ({name: floor - _TOLERANCE_TICKS}, {name: floor - margin})
        for name, margin in margins.items()
        if margin < 0
    ]
    for sellers, buyers in searches:
        if chain := _find_chain(open_links, sellers, buyers, margins, network.terms):
            yield Finding("blocked", f"{' -> '.join(chain)} would trade more")
            return


def _find_chain(
    links: Sequence[tuple[str, str, int]],
    asks: Mapping[str, float],
    bids: Mapping[str, float],
    margins: Mapping[str, float],
    terms: Terms,
) -> tuple[str, ...]:
    """Offers energy link by link. Each new contract must leave both sides a tick better off."""
    offers: dict[str, tuple[float, tuple[str, ...]]] = {
        name: (asks.get(name, inf), (name,)) for name in margins
    }
    improved = True
    while improved:
        improved = False
        for seller, buyer, toll in links:
            ask, chain = offers[seller]
            price = max(ask + _TOLERANCE_TICKS, terms.floor_ticks)
            if price > terms.cap_ticks:
                continue
            resold = max(price + toll + margins[buyer], terms.floor_ticks - _TOLERANCE_TICKS)
            cheaper = resold < offers[buyer][0]
            if price + toll < bids.get(buyer, -inf) or (cheaper and buyer in chain[1:]):
                return (*chain, buyer)
            if cheaper:
                offers[buyer] = (resold, (*chain, buyer))
                improved = True
    return ()


def _reservation_prices(position: _Position, terms: Terms) -> tuple[float, float, float]:
    """The least it would sell one more for, the most it would pay, and its cost to pass one on.

    An agent can make room for a new contract by dropping its worst one. A need that is still
    unmet counts at the cap or the floor, since that is where the market rations.
    """
    valuation = position.valuation
    buying = _worth(valuation.bought, position.bought + 1, -inf)
    selling = _worth(valuation.sold, position.sold + 1, -inf)
    given_up = _worth(valuation.net, position.net, inf)
    gained = _worth(valuation.net, position.net + 1, -inf)
    given_up = terms.floor_ticks if given_up == -MUST else given_up
    gained = terms.cap_ticks if gained == MUST else gained
    return (
        min(given_up - selling, position.cheapest_sale),
        max(gained + buying, position.dearest_purchase),
        -(buying + selling),
    )


def _worth(curve: Curve, trade: int, outside: float) -> float:
    """The marginal value of the trade that brings the count to `trade`."""
    reached = curve.first
    for trades, value in curve.steps:
        if reached < trade <= reached + trades:
            return value
        reached += trades
    return outside
