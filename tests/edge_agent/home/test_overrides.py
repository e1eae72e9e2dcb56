import pytest

from gridpact.errors import InputError
from tests.edge_agent.bench import MIDNIGHT
from tests.edge_agent.member import member

DAY = 86_400


async def test_a_boost_outlasts_a_restart_and_once_done_does_not_come_back(tmp_path):
    async with member(tmp_path) as home:
        assert home.house.powers().heater_w == 0
        home.agent.overrides.boost("tank", on=True)
        await home.restart()
        assert home.house.powers().heater_w == 3000

        # 5 K in 200 litres is 1.2 kWh, or 23 minutes.
        await home.live(6)
        assert home.house.tank_c > 64.9
        await home.restart()
        assert not home.load("tank").is_boosted
        assert home.house.powers().heater_w == 0


async def test_a_boost_is_forgotten_after_a_long_power_cut(tmp_path):
    async with member(tmp_path) as home:
        home.agent.overrides.boost("tank", on=True)
        await home.restart(after_s=2 * DAY)
        assert not home.load("tank").is_boosted


async def test_away_lets_cold_water_be_also_after_a_restart(tmp_path):
    cold = {"start_c": 30, "timezone": "Europe/Helsinki", "tank": {"disinfect_every_days": 0}}
    async with member(tmp_path, **cold) as home:
        assert home.load("tank").summary == "heating: the water fell below its lowest temperature"
        home.agent.overrides.set_away("2024-06-08T03:00")
        await home.live()
        assert home.house.powers().heater_w == 0

        await home.restart()
        assert home.agent.overrides.away_until == MIDNIGHT + 7 * DAY
        assert home.house.powers().heater_w == 0

        home.agent.overrides.set_away("")
        await home.live()
        assert home.house.powers().heater_w == 3000


async def test_what_cannot_be_done_is_refused_with_its_cause(tmp_path):
    async with member(tmp_path) as home:
        overrides = home.agent.overrides
        overrides.set_away("2024-06-02T00:00Z")
        for text, cause in (
            ("next week", "is not a time"),
            ("2024-05-01", "has already passed"),
            ("0001-01-01", "has already passed"),
            ("9999-12-31T23:59", "more than 366 days"),
        ):
            with pytest.raises(InputError, match=cause):
                overrides.set_away(text)
        assert overrides.away_until == MIDNIGHT + DAY
        for name, cause in (("car", "no car is plugged in"), ("sauna", "is not a tank or a car")):
            with pytest.raises(InputError, match=cause):
                overrides.boost(name, on=True)


async def test_a_gateway_that_only_watches_offers_no_boost(tmp_path):
    async with member(tmp_path, watch_only=True) as home:
        assert (home.load("tank").state, home.load("tank").can_boost) == ("watched", False)
        with pytest.raises(InputError, match="that the gateway runs"):
            home.agent.overrides.boost("tank", on=True)
