from datetime import UTC, datetime
from math import asin, degrees
from zoneinfo import ZoneInfo

import pytest

from edge_agent.metering.usage import Usage
from edge_agent.planning.forecast import Forecaster
from edge_agent.planning.sun import clear_sky_share
from tests.edge_agent.bench import FIRST_HOUR

NOON = FIRST_HOUR.shifted(12)


def forecaster(peak_w=0):
    return Forecaster(ZoneInfo("UTC"), peak_w, lambda start, end: 1.0)


def day_ahead(model, interval):
    return model.expect(interval, Usage(FIRST_HOUR), FIRST_HOUR.start)


@pytest.mark.parametrize(
    ("moment", "place", "elevation"),
    [
        # At solar noon on a solstice the sun stands at 90 - latitude ± 23.44 degrees.
        (datetime(2024, 6, 20, 12, 2, tzinfo=UTC), (51.48, 0), 61.96),
        (datetime(2024, 12, 21, 10, 18, tzinfo=UTC), (60.17, 24.94), 6.39),
        (datetime(2024, 12, 21, 1, 53, tzinfo=UTC), (-33.87, 151.21), 79.57),
        (datetime(2024, 6, 20, 0, 0, tzinfo=UTC), (51.48, 0), 0),
    ],
)
def test_the_sun_stands_where_it_should(moment, place, elevation):
    share = clear_sky_share(moment.timestamp(), moment.timestamp(), *place)
    assert degrees(asin(share ** (1 / 1.15))) == pytest.approx(elevation, abs=0.5)


def test_a_home_learns_its_own_day():
    model = forecaster(peak_w=2000)
    for hour in range(24 * 28):
        demand_wh, tank_wh = (3000, 800) if hour % 24 == 3 else (100, 0)
        net_wh = demand_wh + tank_wh - 600
        usage = (max(net_wh, 0), max(-net_wh, 0), 600, tank_wh)
        model.learn(Usage(FIRST_HOUR.shifted(hour), *usage, covered_s=3600))
    night, noon = day_ahead(model, FIRST_HOUR.shifted(3)), day_ahead(model, NOON)
    assert night.demand_wh == pytest.approx(3000, rel=0.25)
    assert noon.demand_wh == pytest.approx(100, abs=50)
    assert noon.pv_wh == pytest.approx(600, rel=0.02)


def test_estimated_readings_teach_nothing():
    model = forecaster()
    model.learn(Usage(NOON, import_wh=9000, covered_s=3600, estimated=True))
    assert day_ahead(model, NOON) == day_ahead(forecaster(), NOON)


def test_a_dark_busy_hour_bears_on_the_next_one_only():
    model = forecaster(peak_w=2000)
    running, now = Usage(NOON, import_wh=3000, covered_s=3300), NOON.start + 3300
    following, usual = (
        model.expect(NOON.shifted(1), running, now),
        day_ahead(model, NOON.shifted(1)),
    )
    assert following.pv_wh < usual.pv_wh / 2
    assert following.demand_wh > usual.demand_wh * 2
    assert model.expect(NOON.shifted(2), running, now) == day_ahead(model, NOON.shifted(2))


def test_export_shows_the_sun_when_the_inverter_is_silent():
    running = Usage(NOON, export_wh=2700, covered_s=3600, pv_unread=True)
    expected = forecaster(peak_w=4000).expect(NOON.shifted(1), running, NOON.end)
    assert expected.net_wh == pytest.approx(-2700, rel=0.1)
