"""Each agent's inaccurate idea of the real-time price (section V of the paper)."""

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from simulators.inputs.microgrid import HOURS
from simulators.study.markets import Cleared
from simulators.study.setup import PRICE_ERROR, PRICE_SPREAD


class Estimate(NamedTuple):
    mean: float
    spread: float


def draw_estimates(
    agents: Sequence[str], rehearsal: Sequence[Cleared], seed: int
) -> list[dict[str, Estimate]]:
    """For each hour, around the mean price of each agent's contracts on a day of real time alone.

    An agent that made no contract takes the mean of everyone's.
    """
    contracts = [contract for market in rehearsal for contract in market.contracts]
    nominal = {}
    for agent in agents:
        own = [each for each in contracts if agent in (each.seller, each.buyer)] or contracts
        energy_kwh = sum(each.kwh for each in own)
        nominal[agent] = sum(each.kwh * each.price_per_kwh for each in own) / (energy_kwh or 1)
    rng = Random(f"prices {seed}")
    return [
        {
            agent: Estimate(
                (1 + rng.uniform(-PRICE_ERROR, PRICE_ERROR)) * price, PRICE_SPREAD * price
            )
            for agent, price in nominal.items()
        }
        for _ in range(HOURS)
    ]
