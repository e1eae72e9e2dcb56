"""A surplus fetches 0.08, which is 700 ticks below the price of import."""

import pytest

from gridpact.market.preferences import Flexible
from tests.coordinator.elm_street import STREET

NO_FEES = STREET.replace("fee_per_kwh = 0.02", "")


async def test_a_surplus_that_a_neighbour_soaks_up_is_expected_the_next_day(elm):
    area = await elm(NO_FEES)
    await area.join("b1", -2)
    tank = await area.join("a1", flexible=(Flexible(3, 0.12),))
    await area.close_gate()
    await area.close_gate(1)

    # Nothing was exported, and the tank set the price at 0.11 before the supplier's fee.
    assert tank.outlooks[1].expected_ticks[22:25] == pytest.approx([1500, 1100, 1500], abs=2)


async def test_a_surplus_behind_a_full_segment_is_expected_there_alone(elm):
    area = await elm(NO_FEES)
    roof = await area.join("b1", -6, flexible=(Flexible(5, 0.02),))
    other = await area.join("a1", 8)
    await area.close_gate()
    await area.close_gate(1)

    assert roof.outlooks[1].expected_ticks[22:25] == (1500, 800, 1500)
    assert other.outlooks[1].expected_ticks[22:25] == (1500, 1500, 1500)
