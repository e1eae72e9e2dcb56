import runpy
from pathlib import Path

import pytest

from coordinator.clearing.network import Deal
from coordinator.market import Contract, Link, Market, Method, audit, clear
from gridpact.market.preferences import RealTimeGenerator, RealTimeProsumer, RealTimeSupplier
from tests.coordinator.clearing.networks import COARSE_TERMS, TIGHT_TERMS, random_market
from tests.coordinator.clearing.optimum import best_welfare

ROOT = Path(__file__).parents[2]


def street(net_demand_kwh):
    agents = {
        "diesel": RealTimeGenerator(linear_cost=0.05, quadratic_cost=0, capacity_kwh=3),
        "hub": RealTimeSupplier(fee_per_kwh=0.01),
        "home": RealTimeProsumer(net_demand_kwh=net_demand_kwh),
    }
    links = [Link("diesel", "hub", 3), Link("hub", "home", 1.25), Link("home", "hub", 1.25)]
    return Market(COARSE_TERMS, agents, links)


def test_the_example_prints_what_the_docs_show(capsys):
    runpy.run_path(ROOT / "deploy/examples/clear_market.py")

    printed = capsys.readouterr().out
    # 1 kWh worth 0.2, less 2 kWh that cost 0.05 to make and 0.01 to pass on.
    assert printed.count("welfare 0.08, stable True") == 3
    assert printed in (ROOT / "docs/python-api.md").read_text()


def test_a_coarse_tick_costs_the_ladder_no_welfare_and_its_prices_pass_the_audit():
    for seed in range(80):
        drawn = random_market(seed, size=1 + seed % 3, terms=(COARSE_TERMS, TIGHT_TERMS)[seed % 2])
        market = Market(drawn.terms, drawn.agents, [Link(s, b, n / 10) for s, b, n in drawn.links])

        contracts = clear(market).contracts

        assert audit(market, contracts) == [], seed
        deals = [Deal(s, b, round(kwh * 10), 0) for s, b, kwh, _ in contracts]
        assert best_welfare(drawn, deals=deals) == pytest.approx(best_welfare(drawn), abs=1e-5), (
            seed
        )


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize(("demand_kwh", "unmet_kwh"), [(5, (3.8, 0)), (-2, (0, 2))])
def test_what_cannot_balance_counts_in_full_whatever_the_links_carry(method, demand_kwh, unmet_kwh):
    result = clear(street(demand_kwh), method=method)

    assert (result.shortfall_kwh, result.surplus_kwh) == unmet_kwh
    assert result.stable


@pytest.mark.parametrize(("kwh", "price"), [(0.95, 0.05), (1, 0.055)])
def test_the_audit_does_not_round_a_contract_into_shape(kwh, price):
    findings = audit(
        street(1), [Contract("diesel", "hub", kwh, price), Contract("hub", "home", 1, 0.06)]
    )

    assert [finding.kind for finding in findings] == ["infeasible"]
