from contextlib import closing

import pytest

from coordinator.ledger import Ledger
from coordinator.ledger.location import PostgresArea
from coordinator.ledger.prices import price_changes, spot_price, spot_prices, store_prices
from gridpact.intervals import Interval
from gridpact.timeseries.prices import Price


@pytest.fixture
def ledger(tmp_path, ledger_keys):
    place = PostgresArea(*ledger_keys.values()) if ledger_keys else tmp_path / "ledger.db"
    with closing(Ledger(place, "EUR")) as ledger:
        yield ledger


def quarters(start, *prices):
    return [Price(start + 900 * index, 900, price) for index, price in enumerate(prices)]


def test_an_interval_has_the_mean_price_only_once_it_is_wholly_covered(ledger):
    hour = Interval(3600, 3600)
    store_prices(ledger, quarters(3600, 0.1, 0.2, -0.04), "a")
    assert spot_price(ledger, hour) is None

    store_prices(ledger, [*quarters(6300, 0.14), Price(7200, 3600, 0.05)], "a")

    asked = [Interval(0, 3600), hour, Interval(5400, 900), Interval(9000, 900)]
    assert spot_prices(ledger, asked) == {hour: 100_000, asked[2]: -40_000, asked[3]: 50_000}
    assert spot_price(ledger, asked[3]) == 50_000


def test_a_cursor_learns_of_new_and_corrected_prices_and_not_of_repeats(ledger):
    hours = [Price(0, 3600, 0.1), Price(3600, 3600, 0.2), Price(10800, 3600, 0.3)]
    store_prices(ledger, hours, "a")
    cursor, spans = price_changes(ledger, 0)
    assert spans == [(0, 7200), (10800, 14400)]
    store_prices(ledger, hours, "b")
    assert price_changes(ledger, cursor) == (cursor, [])

    store_prices(ledger, quarters(4500, 0.6), "a")

    assert price_changes(ledger, cursor).spans == [(4500, 5400)]
    assert spot_price(ledger, Interval(3600, 3600)) == 300_000
    assert spot_price(ledger, Interval(0, 3600)) == 100_000
