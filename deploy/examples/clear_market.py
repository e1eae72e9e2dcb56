"""Builds a small market, clears it by each method, and audits a contract of our own."""

from coordinator.market import Contract, Link, Market, Terms, audit, clear
from gridpact.market.preferences import (
    Flexible,
    RealTimeGenerator,
    RealTimeProsumer,
    RealTimeSupplier,
)

market = Market(
    terms=Terms.of(trade_kwh=0.1, tick_per_kwh=0.01, floor_per_kwh=0, cap_per_kwh=0.5),
    agents={
        "diesel": RealTimeGenerator(linear_cost=0.05, quadratic_cost=0, capacity_kwh=3),
        "supplier": RealTimeSupplier(fee_per_kwh=0.01),
        "home": RealTimeProsumer(net_demand_kwh=1, flexible=(Flexible(1, value_per_kwh=0.2),)),
    },
    links=[Link("diesel", "supplier", max_kwh=3), Link("supplier", "home", max_kwh=3)],
)

for method in ("ladder", "ascending", "descending"):
    result = clear(market, method=method)
    print(f"{method}: welfare {result.welfare:.2f}, stable {result.stable}")
    for seller, buyer, kwh, price in result.contracts:
        print(f"  {seller} sells {buyer} {kwh} kWh at {price}")

too_little = [Contract("diesel", "supplier", 1, 0.05), Contract("supplier", "home", 1, 0.06)]
for finding in audit(market, too_little):
    print(f"{finding.kind}: {finding.detail}")
