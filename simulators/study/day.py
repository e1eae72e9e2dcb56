"""One seed's day, traded once for each case."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from coordinator.market import Link
from gridpact.intervals import Interval
from gridpact.market.preferences import (
    Flexible,
    ForwardProsumer,
    ForwardSupplier,
    ForwardTrader,
    Preferences,
    RealTimeGenerator,
    RealTimeProsumer,
    RealTimeSupplier,
    risk_premium,
)
from gridpact.market.ramp import Demand, Ramp
from gridpact.units import DAY_S, HOUR_S, WH_PER_KWH, kwh
from simulators.inputs import microgrid
from simulators.inputs.microgrid import FEE_PER_KWH, GENERATORS, HOURS, SUPPLIER
from simulators.study.beliefs import Estimate, draw_estimates
from simulators.study.markets import HOSTED, Cleared, clear_market, forward_links, real_time_links
from simulators.study.setup import CASE_A, CASE_B, Assumptions, Case, Home, Street

# A rehearsal in real time alone, then both markets of both cases.
MARKETS_PER_SEED = 5 * HOURS

_RAMP = Ramp(
    opens=0,
    deadline=DAY_S,
    power_w=microgrid.HEATER_KW * WH_PER_KWH,
    low_price=microgrid.LOW_PRICE_PER_KWH,
    high_price=microgrid.HIGH_PRICE_PER_KWH,
)


@dataclass(frozen=True)
class Hour:
    forward: Cleared
    real_time: Cleared
    tank_demands: Mapping[str, Demand]
    """What each home's tank asked of this hour. A home with no tank asks nothing."""
    tank_kwh: Mapping[str, float]

    def net_kwh(self, agent: str) -> float:
        return self.forward.net_kwh(agent) + self.real_time.net_kwh(agent)


@dataclass(frozen=True)
class Day:
    case: Case
    street: Street
    estimates: Sequence[Mapping[str, Estimate]]
    hours: Sequence[Hour]


@dataclass(frozen=True)
class Study:
    street: Street
    assumptions: Assumptions
    on_market: Callable[[], None] = lambda: None

    def run(self, seed: int) -> tuple[Day, Day]:
        """Cases A and B share the homes, the links and every agent's price estimates."""
        rehearsal = [hour.real_time for hour in self._real_time([Cleared()] * HOURS)]
        agents = [*HOSTED, *(home.name for home in self.street.homes)]
        estimates = draw_estimates(agents, rehearsal, seed)
        return self._day(CASE_A, estimates), self._day(CASE_B, estimates)

    def _day(self, case: Case, estimates: Sequence[Mapping[str, Estimate]]) -> Day:
        forward = [self._forward(case, hour, estimates[hour]) for hour in range(HOURS)]
        return Day(case, self.street, estimates, self._real_time(forward))

    def _forward(self, case: Case, hour: int, estimates: Mapping[str, Estimate]) -> Cleared:
        agents: dict[str, Preferences] = {
            SUPPLIER: ForwardSupplier(
                expected_price=estimates[SUPPLIER].mean, fee_per_kwh=FEE_PER_KWH
            )
        }
        for generator in GENERATORS:
            agents[generator.name] = ForwardTrader(expected_price=estimates[generator.name].mean)
        spread = self.assumptions.spread_unit.measure(self.street.load_spread[hour])
        for home in self.street.homes:
            agents[home.name] = ForwardProsumer(
                expected_price=estimates[home.name].mean,
                risk_premium=risk_premium(
                    price_aversion=case.price_aversion,
                    price_spread=estimates[home.name].spread,
                    demand_aversion=case.demand_aversion,
                    demand_spread_kwh=spread,
                ),
                risk_exponent=case.risk_exponent,
            )
        return self._clear(agents, forward_links(self.street.homes, self.assumptions.links))

    def _clear(self, agents: Mapping[str, Preferences], links: list[Link]) -> Cleared:
        cleared = clear_market(agents, links, self.assumptions.method)
        self.on_market()
        return cleared

    def _real_time(self, forward_markets: Sequence[Cleared]) -> list[Hour]:
        homes = self.street.homes
        need_wh = {
            home.name: home.has_tank * microgrid.TANK_NEED_KWH * WH_PER_KWH for home in homes
        }
        hours = []
        for hour, forward in enumerate(forward_markets):
            interval = Interval(hour * HOUR_S, HOUR_S)
            demands = {name: _RAMP.demand(interval, need) for name, need in need_wh.items()}
            agents = self._real_time_agents(hour, forward, demands)
            cleared = self._clear(agents, real_time_links(homes, self.assumptions.links, hour))
            tank_kwh = {}
            for home in homes:
                net_kwh = forward.net_kwh(home.name) + cleared.net_kwh(home.name)
                heat_wh = _heat_wh(home, hour, demands[home.name], net_kwh)
                need_wh[home.name] -= heat_wh
                tank_kwh[home.name] = kwh(heat_wh)
            hours.append(Hour(forward, cleared, demands, tank_kwh))
        return hours

    def _real_time_agents(
        self, hour: int, forward: Cleared, demands: Mapping[str, Demand]
    ) -> dict[str, Preferences]:
        # Equations 7 and 10 allow any spill. Nobody ever holds more than this.
        homes = self.street.homes
        spill_kwh = sum(each.capacity_kw for each in GENERATORS) + sum(h.pv[hour] for h in homes)
        agents: dict[str, Preferences] = {
            SUPPLIER: RealTimeSupplier(
                fee_per_kwh=FEE_PER_KWH, spill_kwh=spill_kwh, held_kwh=forward.net_kwh(SUPPLIER)
            )
        }
        for generator in GENERATORS:
            agents[generator.name] = real_time_generator(generator, forward)
        for home in homes:
            required_wh, flexible_wh, value_per_kwh = demands[home.name]
            agents[home.name] = RealTimeProsumer(
                net_demand_kwh=home.load[hour] - home.pv[hour] + kwh(required_wh),
                flexible=(Flexible(kwh(flexible_wh), value_per_kwh),),
                spill_kwh=spill_kwh,
                held_kwh=forward.net_kwh(home.name),
            )
        return agents


def real_time_generator(generator: microgrid.Generator, forward: Cleared) -> RealTimeGenerator:
    return RealTimeGenerator(
        linear_cost=generator.linear_cost,
        quadratic_cost=generator.quadratic_cost,
        capacity_kwh=generator.capacity_kw,
        held_kwh=forward.net_kwh(generator.name),
    )


def _heat_wh(home: Home, hour: int, demand: Demand, net_purchase_kwh: float) -> int:
    """The rest of the house comes first, and what the tank cannot take is spilled."""
    spare_wh = (net_purchase_kwh + home.pv[hour] - home.load[hour]) * WH_PER_KWH
    return round(min(max(spare_wh, 0), demand.required_wh + demand.flexible_wh))
