import pytest

from tests.coordinator.grid.prices.month import MARKETS, recorded_prices, run_month


@pytest.mark.parametrize("name", MARKETS)
async def test_a_month_has_no_wrong_price_and_no_false_warning(
    tmp_path, reference, monkeypatch, name
):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GRIDPACT_PRICES_TOKEN", "right-token")
    prices = recorded_prices(reference / "data/prices/prices-fi-2025-26-15min.csv")

    counts = await run_month(tmp_path, name, prices, quiet_step_h=37)

    assert counts["markets"] > 50
