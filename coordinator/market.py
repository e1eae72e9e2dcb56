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
from coordinator.clearing.network import Branch, Deal, Network, Outcome, unmet_needs
from coordinator.segments.tree import from_the_top
from gridpact.market.preferences import (
    ForwardProsumer,
    ForwardSupplier,
    Preferences,
    RealTimeProsumer,
    RealTimeSupplier,
)
from gridpact.market.rungs import choose_each
from gridpact.market.terms import Terms
from gridpact.settings.fields import check_distinct, suggestion
from gridpact.units import WH_PER_KWH, nano_per_wh

__all__ = [
    "Clearing",
    "Contract",
    "Link",
    "Market",
    "Method",
    "Segment",
    "Terms",
    "UnfinishedError",
    "audit",
    "clear",
]

_Supplier = RealTimeSupplier | ForwardSupplier
_FINE_TICK = nano_per_wh(0.00001)
_MOST_FINE_TICKS = 10_000_000


class Link(NamedTuple):
    """One direction. It carries the whole trades that fit in `max_kwh`."""

    seller: str
    buyer: str
    max_kwh: float


class Segment(NamedTuple):
    """A part of a supplier's network. Agents link to it as they would to the supplier."""

    name: str
    parent: str
    """A supplier or another segment."""
    import_limit_kwh: float
    export_limit_kwh: float
    fee_per_kwh: float = 0.0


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
    segments: Sequence[Segment] = ()

    def __post_init__(self) -> None:
        check_distinct([*self.agents, *(each.name for each in self.segments)])
        segments = self._segments
        for each in self.segments:
            if not all(0 <= n < inf for n in each[2:]):
                raise ValueError(f'"{each.name}": limits and fees must be finite and not negative')
        for number, (seller, buyer, max_kwh) in enumerate(self.links, start=1):
            for name in (seller, buyer):
                if name not in self.agents and name not in segments:
                    hint = suggestion(name, [*self.agents, *segments])
                    raise ValueError(f'links[{number}]: no agent is called "{name}"{hint}')
            if seller == buyer:
                raise ValueError(f'links[{number}]: "{seller}" cannot sell to itself')
            if not 0 <= max_kwh < inf:
                raise ValueError(f"links[{number}]: max_kwh must be finite and not negative")
            ends = {seller, buyer}
            if ends & segments.keys() and ends <= self._supplier_fees.keys():
                cause = "a segment's only way to a supplier or another segment is by its parent"
                raise ValueError(f"links[{number}]: {cause}")
        _ = self._held_kwh

    @cached_property
    def network(self) -> Network:
        """The market in trades and ticks, with every agent hosted."""
        terms = self.terms

        def trades(kwh: float) -> int:
            return floor(round(kwh / terms.energy_kwh(1), 6))

        links = (in_trades.Link(seller, buyer, trades(kwh)) for seller, buyer, kwh in self.links)
        branches = [
            Branch(name, parent, trades(down), trades(up), terms.ticks(fee), terms.trades(held_wh))
            for name, parent, down, up, fee in self._segments.values()
            for held_wh in [self._held_kwh[name] * WH_PER_KWH]
        ]
        return Network.of(terms, self.agents, links, branches)

    @cached_property
    def _segments(self) -> dict[str, Segment]:
        """Each before its branches."""
        by_name = {each.name: each for each in self.segments}
        suppliers = [name for name, each in self.agents.items() if isinstance(each, _Supplier)]
        parents = {name: each.parent for name, each in by_name.items()}
        return {name: by_name[name] for name in from_the_top(parents, suppliers)}

    @cached_property
    def _supplier_fees(self) -> dict[str, float]:
        """Per kWh that enters at each supplier or segment."""
        agents = self.agents.items()
        fees = {name: each.fee_per_kwh for name, each in agents if isinstance(each, _Supplier)}
        for name, segment in self._segments.items():
            fees[name] = fees[segment.parent]
        return fees

    @cached_property
    def _partners(self) -> defaultdict[str, set[str]]:
        partners: defaultdict[str, set[str]] = defaultdict(set)
        for seller, buyer, _ in self.links:
            partners[seller].add(buyer)
            partners[buyer].add(seller)
        return partners

    @cached_property
    def _held_kwh(self) -> defaultdict[str, float]:
        """What the agents on each segment have bought forward, which has to pass it too."""
        held_kwh: defaultdict[str, float] = defaultdict(float)
        for segment in self._segments:
            for name in sorted(self._partners[segment]):
                if kwh := getattr(self.agents[name], "held_kwh", 0):
                    if len(self._partners[name]) > 1:
                        cause = "holds forward energy, so a segment must be its only partner"
                        raise ValueError(f'"{name}" {cause}')
                    held_kwh[segment] += kwh
        return held_kwh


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
    """The prosumers whose only partner is one supplier or segment."""
    partners = market._partners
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
    kwh, segments, fees = market.terms.energy_kwh, market._segments, []
    for seller, buyer, trades, _ in deals:
        bought[buyer] += trades
        sold[seller] += trades
        if (seller, buyer) in market.network.passage_fees:
            is_down = buyer in segments and segments[buyer].parent == seller
            fees.append(kwh(trades) * segments[buyer if is_down else seller].fee_per_kwh)
            if buyer not in segments:  # The supplier's value counts its fee, which was paid below.
                fees.append(-kwh(trades) * market._supplier_fees[buyer])
        elif buyer in segments:
            fees.append(kwh(trades) * market._supplier_fees[buyer])
    return -fsum(fees) + fsum(
        each.value(kwh(bought[name]), kwh(sold[name])) for name, each in market.agents.items()
    )
