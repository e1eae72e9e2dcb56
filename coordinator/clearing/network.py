"""A contract network, and what clearing it gives. Everything is in trades and ticks."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from gridpact.market.preferences import ForwardSupplier, Preferences, RealTimeSupplier
from gridpact.market.terms import Terms
from gridpact.market.valuation import Curve, Step, Valuation


class Link(NamedTuple):
    """The trades that one agent can sell to another."""

    seller: str
    buyer: str
    trades: int


class Deal(NamedTuple):
    seller: str
    buyer: str
    trades: int
    price: int


class Branch(NamedTuple):
    """A segment: an agent that buys from its parent and sells to it, within limits and for a fee.

    Limits and fees are on all that passes, so it buys from its parent again whatever its own
    homes hold already, and the supplier at the top has that much to sell.
    """

    name: str
    parent: str
    import_trades: int
    export_trades: int
    fee: int
    held_trades: int = 0


@dataclass(frozen=True)
class Network:
    """An agent with a valuation is hosted. Any other agent on a link has to be asked."""

    terms: Terms
    links: tuple[Link, ...]
    valuations: Mapping[str, Valuation]
    supplier_fees: Mapping[str, int]
    """Of each supplier, and of each segment below one: its selling price less its buying price."""
    entry_fees: Mapping[str, int] = field(default_factory=dict)
    """In a tree, the supplier's fee is due once, wherever energy enters. No valuation holds it."""
    passage_fees: Mapping[tuple[str, str], int] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        terms: Terms,
        hosted: Mapping[str, Preferences],
        links: Iterable[Link],
        branches: Sequence[Branch] = (),
    ) -> "Network":
        """Each branch comes after its parent, unless that is a supplier."""
        fees = {
            name: -terms.ticks(-agent.fee_per_kwh)  # Rounded as the valuation rounds it.
            for name, agent in hosted.items()
            if isinstance(agent, RealTimeSupplier | ForwardSupplier)
        }
        passage_fees, entry_fees, links = {}, {}, list(links)
        for name, parent, import_trades, export_trades, fee, _ in branches:
            links += [Link(parent, name, import_trades), Link(name, parent, export_trades)]
            passage_fees[parent, name] = passage_fees[name, parent] = fee
            entry_fees[name] = entry_fees[parent] = fees[name] = fees[parent]
        hosted = {**hosted, **_holding(terms, hosted, branches)}
        most_bought: defaultdict[str, int] = defaultdict(int)
        most_sold: defaultdict[str, int] = defaultdict(int)
        for seller, buyer, trades in links:
            most_sold[seller] += trades
            most_bought[buyer] += trades
        valuations = {
            name: agent.valuation(terms, most_bought=most_bought[name], most_sold=most_sold[name])
            for name, agent in hosted.items()
        }
        for name in entry_fees:
            valuations[name] = replace(valuations[name], bought=Curve([Step(most_bought[name], 0)]))
        return cls(terms, tuple(links), valuations, fees, entry_fees, passage_fees)

    def toll(self, seller: str, buyer: str) -> int:
        """What a trade costs its buyer beyond its price."""
        if buyer not in self.entry_fees:
            return 0
        return self.passage_fees.get((seller, buyer), self.entry_fees[buyer])

    @cached_property
    def asked(self) -> frozenset[str]:
        on_links = {link.seller for link in self.links} | {link.buyer for link in self.links}
        return frozenset(on_links - self.valuations.keys())


def _holding(
    terms: Terms, hosted: Mapping[str, Preferences], branches: Sequence[Branch]
) -> dict[str, Preferences]:
    """The segments as agents, and the suppliers that have to sell them what their homes hold."""
    agents: dict[str, Preferences] = {}
    below: Counter[str] = Counter()
    for each in reversed(branches):
        held_kwh = terms.energy_kwh(each.held_trades)
        agents[each.name] = RealTimeSupplier(fee_per_kwh=0, held_kwh=-held_kwh)
        below[each.parent] += each.held_trades + below.pop(each.name, 0)
    for name, trades in below.items():
        if isinstance(supplier := hosted[name], RealTimeSupplier):
            agents[name] = replace(supplier, held_kwh=supplier.held_kwh + terms.energy_kwh(trades))
    return agents


@dataclass(frozen=True)
class Outcome:
    deals: tuple[Deal, ...]
    rounds: int
    buying_prices: Mapping[str, int]
    """What each supplier pays for one more trade."""
    rationed: Mapping[str, int] = field(default_factory=dict)
    """Trades that an agent needed and did not get: positive to buy, negative to sell.

    An asked agent's need is what it would still buy at the cap or sell below the floor, so it
    is never more than its links carry.
    """

    @property
    def shortfall(self) -> int:
        return sum(max(trades, 0) for trades in self.rationed.values())

    @property
    def surplus(self) -> int:
        return sum(max(-trades, 0) for trades in self.rationed.values())


def unmet_needs(valuations: Mapping[str, Valuation], deals: Iterable[Deal]) -> dict[str, int]:
    net: defaultdict[str, int] = defaultdict(int)
    for seller, buyer, trades, _ in deals:
        net[buyer] += trades
        net[seller] -= trades
    return {
        name: trades
        for name, valuation in valuations.items()
        if (trades := valuation.shortfall(net[name]) - valuation.surplus(net[name]))
    }
