"""The competitive equilibrium of the hosted agents and the suppliers' order books."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from coordinator.clearing.flow import GROUND, Arc, cheapest_flow, lowest_prices
from coordinator.clearing.network import Deal, Network
from gridpact.market.terms import Terms
from gridpact.market.valuation import MUST, Curve


class Order(NamedTuple):
    """Trades that a supplier's households want, with a limit on the supplier's selling price."""

    supplier: str
    buys: bool
    trades: int
    limit: int
    needed: bool


class Equilibrium(NamedTuple):
    deals: list[Deal]
    filled: list[int]
    """The trades of each order that are made."""
    selling_prices: dict[str, int]


class _Nodes(NamedTuple):
    """An agent's purchases flow in at the inlet, meet its own use at the hub, and leave."""

    inlet: int
    hub: int
    outlet: int


def find_equilibrium(network: Network, orders: Sequence[Order]) -> Equilibrium:
    """Of equally good outcomes, the one that meets needs first and then trades least."""
    terms = network.terms
    nodes = {
        name: _Nodes(3 * index + 1, 3 * index + 2, 3 * index + 3)
        for index, name in enumerate(network.valuations)
    }
    links = [link for link in network.links if link.seller in nodes and link.buyer in nodes]
    # A cycle holds each link once at most, and two arcs to or from the ground.
    priority = len(links) + 3

    arcs = [Arc(nodes[s].outlet, nodes[b].inlet, n, network.toll(s, b), 1) for s, b, n in links]
    for supplier, buys, trades, limit, needed in orders:
        hub, tie_cost = nodes[supplier].hub, 1 - priority * needed
        ends = (hub, GROUND) if buys else (GROUND, hub)
        arcs.append(Arc(*ends, trades, -limit if buys else limit, tie_cost))
    for name, valuation in network.valuations.items():
        inlet, hub, outlet = nodes[name]
        arcs += [Arc(inlet, hub, trades, -value) for trades, value in valuation.bought.steps]
        arcs += [Arc(hub, outlet, trades, -value) for trades, value in valuation.sold.steps]
        arcs += _own_use(valuation.net, hub, terms, priority)
        if premium_trades := sum(trades for trades, value in valuation.bought.steps if value > 0):
            # A risk premium can lift a bid past the cap. What flows here is such a bid, unserved.
            arcs.append(Arc(GROUND, inlet, premium_trades + 1, terms.cap_ticks, priority))

    flows = cheapest_flow(arcs, 3 * len(nodes) + 1, tie_bound=4 * priority)
    priced = [node for agent in nodes.values() for node in (agent.inlet, agent.outlet)]
    priced += [nodes[supplier].hub for supplier in network.supplier_fees]
    prices = lowest_prices(arcs, flows, dict.fromkeys(priced, terms.floor_ticks))
    return Equilibrium(
        deals=[
            Deal(link.seller, link.buyer, flow, terms.clamped(prices[nodes[link.seller].outlet]))
            for link, flow in zip(links, flows, strict=False)
            if flow
        ],
        filled=flows[len(links) : len(links) + len(orders)],
        selling_prices={
            supplier: terms.clamped(prices[nodes[supplier].hub])
            for supplier in network.supplier_fees
        },
    )


def _own_use(net: Curve, hub: int, terms: Terms, priority: int) -> Iterator[Arc]:
    """A need is worth the cap or the floor, which is what makes the price stop there."""
    position = net.first
    for trades, value in net.steps:
        needed = abs(value) == MUST
        worth, tie_cost = (terms.clamped(value), -priority) if needed else (value, 0)
        supplied = min(max(-position, 0), trades)
        if supplied:
            yield Arc(GROUND, hub, supplied, worth, tie_cost)
        if supplied < trades:
            yield Arc(hub, GROUND, trades - supplied, -worth, tie_cost)
        position += trades
