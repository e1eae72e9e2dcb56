"""Builds, clears and audits a market in memory. Energy is in kWh and prices are per kWh."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import floor, fsum, inf
from typing import NamedTuple

from coordinator.audit import stability as auditing
from coordinator.audit.stability import Finding
from coordinator.clearing import network as in_trades
from coordinator.clearing.fast_forward import UnfinishedError, adjust_prices
from coordinator.clearing.ladder import Ladder
from coordinator.clearing.methods import Method
from coordinator.clearing.network import Deal, Network, Outcome, unmet_needs
from gridpact.market.preferences import ForwardProsumer, Preferences, RealTimeProsumer
from gridpact.market.rungs import choose_each
from gridpact.market.terms import Terms
from gridpact.settings.fields import suggestion
from gridpact.units import nano_per_wh

__all__ = [
    "Clearing",
    "Contract",
    "Link",
    "Market",
    "Method",
    "Terms",
    "UnfinishedError",
    "audit",
    "clear",
]

_FINE_TICK = nano_per_wh(0.00001)
_MOST_FINE_TICKS = 10_000_000


class Link(NamedTuple):
    """One direction. It carries the whole trades that fit in `max_kwh`."""

    seller: str
    buyer: str
    max_kwh: float


class Contract(NamedTuple):
    seller: str
    buyer: str
    kwh: float
    price_per_kwh: float


@dataclass(frozen=True)
class Market:
    terms: Terms
    agents: Mapping[str, Preferences]
    links: Sequence[Link]

    def __post_init__(self) -> None:
        for number, (seller, buyer, max_kwh) in enumerate(self.links, start=1):
            for name in (seller, buyer):
                if name not in self.agents:
                    hint = suggestion(name, self.agents)
                    raise ValueError(f'links[{number}]: no agent is called "{name}"{hint}')
            if seller == buyer:
                raise ValueError(f'links[{number}]: "{seller}" cannot sell to itself')
            if not 0 <= max_kwh < inf:
                raise ValueError(f"links[{number}]: max_kwh must be finite and not negative")

    @cached_property
    def network(self) -> Network:
        """The market in trades and ticks, with every agent hosted."""
        links = (
            in_trades.Link(seller, buyer, floor(round(max_kwh / self.terms.energy_kwh(1), 6)))
            for seller, buyer, max_kwh in self.links
        )
        return Network.of(self.terms, self.agents, links)


@dataclass(frozen=True, kw_only=True)
class Clearing:
    contracts: tuple[Contract, ...]
    rounds: int
    welfare: float
    """The sum of the agents' unrounded values. Payments cancel."""
    findings: tuple[Finding, ...]
    """What the audit found wrong."""
    shortfall_kwh: float
    surplus_kwh: float

    @property
    def stable(self) -> bool:
        return not self.findings


def clear(
    market: Market, method: Method | str = Method.LADDER, *, most_rounds: float = inf
) -> Clearing:
    """`most_rounds` bounds the work of `ascending` and `descending`, with UnfinishedError."""
    network, method = market.network, Method(method)
    if method is Method.LADDER:
        outcome = _by_ladder(market)
    else:
        descending = method is Method.DESCENDING
        outcome = adjust_prices(network, descending=descending, most_rounds=most_rounds)
    # An asked agent's answers show no need beyond what its links carry.
    outcome = replace(outcome, rationed=unmet_needs(network.valuations, outcome.deals))
    terms = market.terms
    return Clearing(
        contracts=tuple(
            Contract(seller, buyer, terms.energy_kwh(trades), terms.price_per_kwh(price))
            for seller, buyer, trades, price in outcome.deals
        ),
        rounds=outcome.rounds,
        welfare=_welfare(market, outcome.deals),
        findings=tuple(auditing.audit(network, outcome.deals)),
        shortfall_kwh=terms.energy_kwh(outcome.shortfall),
        surplus_kwh=terms.energy_kwh(outcome.surplus),
    )


def audit(market: Market, contracts: Iterable[Contract]) -> list[Finding]:
    """What is wrong with any set of contracts; nothing if it is stable to within a tick."""
    terms, deals = market.terms, []
    for seller, buyer, kwh, price_per_kwh in contracts:
        trades, price = round(kwh / terms.energy_kwh(1)), terms.ticks(price_per_kwh)
        off = abs(terms.energy_kwh(trades) - kwh) + abs(terms.price_per_kwh(price) - price_per_kwh)
        if off > 1e-9:
            return [Finding("infeasible", f"{seller} sells {buyer} part of a trade or of a tick")]
        deals.append(Deal(seller, buyer, trades, price))
    return auditing.audit(market.network, deals)


def _by_ladder(market: Market) -> Outcome:
    """Values rounded to a coarse tick lose welfare, so only the final prices are rounded to it."""
    terms, tick = market.terms, market.terms.tick_nano_per_wh
    most_parts = min(tick // _FINE_TICK, _MOST_FINE_TICKS // (terms.cap_ticks - terms.floor_ticks))
    parts = next((n for n in (1000, 100, 10) if n <= most_parts and tick % n == 0), 1)
    fine = Terms(terms.trade_wh, tick // parts, terms.floor_ticks * parts, terms.cap_ticks * parts)
    network = (replace(market, terms=fine) if parts > 1 else market).network
    asked = _households(market)
    hosted = {name: each for name, each in network.valuations.items() if name not in asked}
    ladder = Ladder(replace(network, valuations=hosted))
    while quoted := ladder.menus().items():
        ladder.hear({name: choose_each(network.valuations[name], menus) for name, menus in quoted})
    outcome = ladder.outcome()
    deals = (deal._replace(price=(deal.price + parts // 2) // parts) for deal in outcome.deals)
    return Outcome(tuple(deals), outcome.rounds, buying_prices={})


def _households(market: Market) -> set[str]:
    """The prosumers whose only partner is one supplier."""
    partners: defaultdict[str, set[str]] = defaultdict(set)
    for seller, buyer, _ in market.links:
        partners[seller].add(buyer)
        partners[buyer].add(seller)
    return {
        name
        for name, agent in market.agents.items()
        if isinstance(agent, RealTimeProsumer | ForwardProsumer)
        and len(partners[name]) == 1
        and partners[name] <= market.network.supplier_fees.keys()
    }


def _welfare(market: Market, deals: Iterable[Deal]) -> float:
    bought: Counter[str] = Counter()
    sold: Counter[str] = Counter()
    for deal in deals:
        bought[deal.buyer] += deal.trades
        sold[deal.seller] += deal.trades
    kwh = market.terms.energy_kwh
    return fsum(
        each.value(kwh(bought[name]), kwh(sold[name])) for name, each in market.agents.items()
    )
