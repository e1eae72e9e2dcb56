"""The paper's negotiations, with real gateways reading simulated houses."""

import pytest

from coordinator.settings import CoordinatorSettings
from gridpact.market.contracts import Stage
from gridpact.timeseries.hints import ReadingHints
from simulators.community.stability import audit_market
from simulators.community.street import open_community
from simulators.demo.setup import MIDNIGHT, home_specs
from simulators.inputs.day import DayInputs


@pytest.mark.parametrize("method", ["ascending", "descending"])
async def test_real_gateways_negotiate_to_the_end(method, tmp_path):
    settings = CoordinatorSettings(
        listen="127.0.0.1:0",
        ledger=tmp_path / "ledger.db",
        market={
            "method": method,
            "forward_intervals": 1,
            "answer_timeout_s": 120,
            "trade_wh": 100,
            "tick_per_kwh": 0.01,
            "price_floor_per_kwh": 0,
            "price_cap_per_kwh": 0.3,
            "home_limit_kw": 1.5,
        },
        generators=[
            {"name": "diesel", "capacity_kw": 4, "linear_cost": 0.02, "quadratic_cost": 0.02}
        ],
    )
    specs = home_specs(DayInputs.read(None, None, ReadingHints(), None), seed=1)[8:12]
    noon = MIDNIGHT + 12 * 3600

    async with open_community(
        settings, specs, start=noon - 450, period_s=150, folder=tmp_path
    ) as community:
        await community.step()

        ledger = community.coordinator.ledger
        records = [record for stage in Stage for record in ledger.records(stage, since=0)]
        assert [record.method for record in records] == [method, method]
        assert ledger.disputes() == []
        for record in records:
            assert record.rounds > 10
            assert ledger.contracts(record.market)
            assert ledger.participants(record.market) == {spec.name for spec in specs}
            assert audit_market(community, record) == []
            for home in community.homes:
                assert home.agent.store.trades.agreed_contracts(record.market) is not None
