"""How large a market file may be. Each check is quick, and comes before the work that it bounds."""

from collections import Counter
from collections.abc import Mapping

from coordinator.market import Market
from coordinator.segments.tree import MOST_SEGMENTS
from gridpact.market.preferences import ForwardProsumer, Preferences, RealTimeGenerator
from gridpact.market.terms import Terms

LIMIT_MIB = 16
_MOST_ENTRIES = {"agents": 20_000, "links": 100_000, "segments": MOST_SEGMENTS}
_MOST_TICKS = 10_000_000
_MOST_CURVED_TRADES = 300_000
_FINEST_TICK_PER_KWH = 0.00001
_MOST_TICKS_TIMES_TRADES = 20_000_000


def check_counts(document: Mapping[str, object]) -> None:
    for key, most in _MOST_ENTRIES.items():
        entries = document.get(key)
        if isinstance(entries, list) and len(entries) > most:
            raise ValueError(f"{key}: has {len(entries):,} entries, past the limit of {most:,}")


def check_size(market: Market) -> None:
    if (ticks := market.terms.cap_ticks - market.terms.floor_ticks) > _MOST_TICKS:
        raise ValueError(
            f"tick_per_kwh: there are {ticks:,} ticks from the floor to the cap, past the limit of"
            f" {_MOST_TICKS:,}; use a larger tick"
        )
    linked_kwh: Counter[str] = Counter()
    for link in market.links:
        linked_kwh.update(dict.fromkeys((link.seller, link.buyer), link.max_kwh))
    agents, terms = market.agents.items(), market.terms
    trades = round(sum(_curved_trades(agent, linked_kwh[name], terms) for name, agent in agents))
    if trades > _MOST_CURVED_TRADES:
        raise ValueError(
            f"trade_kwh: quadratic costs and risk premiums span {trades:,} trades, past the limit"
            f" of {_MOST_CURVED_TRADES:,}; use a larger trade"
        )


def check_adjustable(market: Market) -> None:
    """Trade by trade, every trade's price may have to cross the whole range."""
    ticks = market.terms.cap_ticks - market.terms.floor_ticks
    kwh = sum(link.max_kwh for link in market.links)
    kwh += sum(each.import_limit_kwh + each.export_limit_kwh for each in market.segments)
    trades = round(kwh / market.terms.energy_kwh(1))
    if ticks * trades > _MOST_TICKS_TIMES_TRADES:
        raise ValueError(
            f"{trades:,} trades on the links times {ticks:,} ticks from the floor to the cap is"
            f" past the limit of {_MOST_TICKS_TIMES_TRADES:,}"
        )


def _curved_trades(agent: Preferences, linked_kwh: float, terms: Terms) -> float:
    """How many trades can have a value of their own, each of which the solver must hold."""
    if isinstance(agent, RealTimeGenerator) and agent.quadratic_cost:
        kwh = min(agent.capacity_kwh, linked_kwh)
        tick = min(terms.price_per_kwh(1), _FINEST_TICK_PER_KWH)
        return min(kwh / terms.energy_kwh(1), 2 * agent.quadratic_cost * kwh / tick)
    if isinstance(agent, ForwardProsumer) and agent.risk_premium and agent.risk_exponent > 1:
        return linked_kwh / terms.energy_kwh(1)
    return 0
