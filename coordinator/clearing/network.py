"""A contract network, and what clearing it gives. Everything is in trades and ticks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from gridpact.market.preferences import ForwardSupplier, Preferences, RealTimeSupplier
from gridpact.market.terms import Terms
from gridpact.market.valuation import Valuation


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


@dataclass(frozen=True)
class Network:
    """An agent with a valuation is hosted. Any other agent on a link has to be asked."""

    terms: Terms
    links: tuple[Link, ...]
    valuations: Mapping[str, Valuation]
    supplier_fees: Mapping[str, int]

    @classmethod
    def of(
        cls, terms: Terms, hosted: Mapping[str, Preferences], links: Iterable[Link]
    ) -> "Network":
        links = tuple(links)
        most_bought: defaultdict[str, int] = defaultdict(int)
        most_sold: defaultdict[str, int] = defaultdict(int)
        for seller, buyer, trades in links:
            most_sold[seller] += trades
            most_bought[buyer] += trades
        valuations = {
            name: agent.valuation(terms, most_bought=most_bought[name], most_sold=most_sold[name])
            for name, agent in hosted.items()
        }
        fees = {
            name: -terms.ticks(-agent.fee_per_kwh)  # Rounded as the valuation rounds it.
            for name, agent in hosted.items()
            if isinstance(agent, RealTimeSupplier | ForwardSupplier)
        }
        return cls(terms, links, valuations, fees)

    @cached_property
    def asked(self) -> frozenset[str]:
        on_links = {link.seller for link in self.links} | {link.buyer for link in self.links}
        return frozenset(on_links - self.valuations.keys())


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
