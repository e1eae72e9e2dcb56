"""One sensor in a tank of twelve layers, judged by the simulated water."""

import pytest
from pydantic import ValidationError

from edge_agent.planning.prospects import Prospects
from simulators.physics import DatedDraw
from tests.edge_agent.bench import FIRST_HOUR, MIDNIGHT, home

HOUR = 3600
# Showers each morning and a bath each evening: 7.3 kWh a day from a tank that holds 14.
DRAWS = tuple(
    DatedDraw(MIDNIGHT + (24 * day + hour) * HOUR, wh)
    for day in range(2)
    for hour, wh in ((7, 1600), (7.5, 1600), (20, 4100))
)


def layered(height, **told):
    return home(
        tank={"heater_kw": 3, "sensor_height": height, "daily_use_kwh": 8} | told,
        gateway={"period_s": 300},
        heater_w=3000,
        layers=12,
        sensor_height=height,
        dated_draws=DRAWS,
    )


@pytest.mark.parametrize("height", [0.2, 0.5, 0.85])
async def test_the_water_stays_hot_and_is_heated_when_cheap_wherever_the_sensor_is(height):
    cheap = [hour % 24 in (1, 2, 3, 4, 13, 14) for hour in range(72)]
    async with layered(height) as bench:
        prices = tuple(0.1 if each else 0.3 for each in cheap)
        bench.household.planner.prospects = Prospects(FIRST_HOUR, prices, 0)
        await bench.run(48 * HOUR)
        assert (bench.house.tank.draws, bench.house.tank.cold_draws) == (6, 0)
        powers_w = [each.heater_w for each in bench.trace]
        assert sum(w for step, w in enumerate(powers_w) if cheap[step // 12]) > 0.85 * sum(powers_w)
        assert bench.household.load_problems() == []


async def test_a_sensor_below_the_element_is_refused():
    with pytest.raises(ValidationError, match="move the sensor up"):
        async with layered(0.2, element_height=0.3):
            pass
