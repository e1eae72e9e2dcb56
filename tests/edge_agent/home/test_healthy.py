from tests.edge_agent.home.healthy import live


async def test_a_healthy_home_and_its_holiday_raise_no_problem():
    problems, _, house = await live(seed=1, days=3, holiday=range(1, 2), period_s=180)
    assert not problems
    assert (house.tank.cold_draws, house.tank.draws) == (0, 10)
    assert house.totals().car_wh > 9000
