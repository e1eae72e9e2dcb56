"""The contract network of the paper's figure 1, and one market cleared on it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import permutations

from coordinator.market import Contract, Link, Market, Method, clear
from gridpact.market.preferences import Preferences
from simulators.inputs.microgrid import GENERATORS, HEATER_KW, SUPPLIER
from simulators.study.setup import TERMS, Home, LinkSizes

HOSTED = (SUPPLIER, *(generator.name for generator in GENERATORS))


@dataclass(frozen=True)
class Cleared:
    contracts: tuple[Contract, ...] = ()
    rounds: int = 0
    stable: bool = True
    shortfall_kwh: float = 0.0
    surplus_kwh: float = 0.0

    def bought_kwh(self, agent: str) -> float:
        return sum(each.kwh for each in self.contracts if each.buyer == agent)

    def sold_kwh(self, agent: str) -> float:
        return sum(each.kwh for each in self.contracts if each.seller == agent)

    def net_kwh(self, agent: str) -> float:
        return self.bought_kwh(agent) - self.sold_kwh(agent)

    def receipts(self, agent: str) -> float:
        """What the agent is paid, less what it pays."""
        return sum(
            each.kwh * each.price_per_kwh * ((each.seller == agent) - (each.buyer == agent))
            for each in self.contracts
        )


def forward_links(homes: Iterable[Home], sizes: LinkSizes) -> list[Link]:
    links = [Link(seller, buyer, sizes.generator_kwh) for seller, buyer in permutations(HOSTED, 2)]
    for home in homes:
        links += [
            Link(SUPPLIER, home.name, sizes.home_kwh),
            Link(home.name, SUPPLIER, sizes.home_kwh),
        ]
    return links


def real_time_links(homes: Iterable[Home], sizes: LinkSizes, hour: int) -> list[Link]:
    """Each link can undo any forward position, and then carry all that really flows."""
    capacity_kw = {generator.name: generator.capacity_kw for generator in GENERATORS}
    links = [
        Link(seller, buyer, sizes.generator_kwh + capacity_kw.get(seller, 0))
        for seller, buyer in permutations(HOSTED, 2)
    ]
    for home in homes:
        most_used_kwh = home.load[hour] + HEATER_KW * home.has_tank
        links.append(Link(SUPPLIER, home.name, sizes.home_kwh + most_used_kwh))
        links.append(Link(home.name, SUPPLIER, sizes.home_kwh + home.pv[hour]))
    return links


def clear_market(agents: Mapping[str, Preferences], links: list[Link], method: Method) -> Cleared:
    clearing = clear(Market(TERMS, agents, links), method)
    return Cleared(
        clearing.contracts,
        clearing.rounds,
        clearing.stable,
        clearing.shortfall_kwh,
        clearing.surplus_kwh,
    )
