"""What the height of a layered tank's sensor costs, in money and in cold draws.

Each home has a tank of twelve layers and no other flexible load, and plans by the day-ahead prices.
The same homes and draws run under a thermostat, and under the gateway with each height of sensor.
"""

import argparse
import asyncio
from collections import defaultdict
from dataclasses import replace
from datetime import date
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

from edge_agent.home.household import Household
from edge_agent.planning.prospects import Prospects
from edge_agent.settings import GatewaySettings
from gridpact.intervals import Interval
from gridpact.logs import configure_logging
from gridpact.timeseries.prices import PriceHints, read_prices
from gridpact.units import HOUR_S, kwh
from simulators.backtest import habits
from simulators.backtest.direct_devices import DirectWiring
from simulators.backtest.period import STEP_S, Period
from simulators.backtest.street import THERMOSTAT_C
from simulators.clock import VirtualClock
from simulators.physics import House, HouseSpec, TankSpec
from simulators.physics.tank import WATER_J_PER_L_K

FEES_PER_KWH = 0.06
HEIGHTS = (0.2, 0.5, 0.85)
ELEMENT_HEIGHT = 0.05
# Each is a tank's litres, its element's watts, and the litres used in a day.
HOMES = ((200, 3000, 120), (300, 3000, 200), (200, 2000, 160))
KNOWN_HOURS = 33


def gateway(tank, daily_litres, *, is_told):
    device = {"url": "tcp://127.0.0.1:502", "profile": "mypv-ac-thor"}
    keys = {
        "volume_l": tank.volume_l,
        "heater_kw": kwh(tank.heater_w),
        "ready_by": [habits.TANK_READY_BY],
        "daily_use_kwh": round(kwh(daily_litres * habits.WH_PER_LITRE) + 1),
    }
    heights = {"sensor_height": tank.sensor_height, "element_height": tank.element_height}
    return GatewaySettings.model_validate(
        {"period_s": STEP_S, "meter": device | {"profile": "eastron-sdm630"}}
        | {"tanks": [device | keys | (heights if is_told else {})]}
    )


async def run(tank, settings, period, price_at):
    """The cost and the cold draws. Heat that is left at the end counts at the mean price."""
    clock = VirtualClock(period.start)
    house = House(HouseSpec((0,) * 1440, tank=tank), clock)
    household = settings and Household(settings, clock, wiring=DirectWiring(house, clock))
    cost, hours = 0.0, range(period.start, period.end, HOUR_S)
    for hour in hours:
        interval, heated_wh = Interval(hour, HOUR_S), house.tank.heated_wh
        if household:
            # Tomorrow's prices come at about 13:00, and until then today's stand in.
            known = 24 - (hour // HOUR_S + 1) % 24 + 24 * (hour // HOUR_S % 24 >= 12)
            prices = [price_at[hour + HOUR_S * (n - 24 * (n >= known))] for n in range(KNOWN_HOURS)]
            household.planner.prospects = Prospects(interval, tuple(prices), 0)
        for now in range(hour, hour + HOUR_S, STEP_S):
            if household:
                await household.observe(HOUR_S)
                await household.steer(interval, None, now)
            clock.advance_to(now + STEP_S)
        cost += kwh(house.tank.heated_wh - heated_wh) * price_at[hour]
    left_kwh = kwh((house.tank_c - tank.start_c) * tank.volume_l * WATER_J_PER_L_K / HOUR_S)
    mean_price = sum(price_at[hour] for hour in hours) / len(hours)
    return cost - left_kwh * mean_price, house.tank.cold_draws, house.tank.draws


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="hourly day-ahead prices")
    parser.add_argument("--start", type=date.fromisoformat, nargs="+", required=True)
    parser.add_argument("--days", type=int, default=28)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--untold", action="store_true", help="also with no height in the settings")
    arguments = parser.parse_args()
    configure_logging(50)
    prices = read_prices(arguments.prices, PriceHints()).prices
    price_at = {each.start: each.per_kwh + FEES_PER_KWH for each in prices}
    totals = defaultdict(lambda: (0, 0, 0))
    rng = Random(arguments.seed)
    for start in arguments.start:
        period = Period(start, arguments.days, ZoneInfo("UTC"), warm_up_days=0)
        for volume_l, heater_w, litres in HOMES:
            draws = tuple(habits.generate_draws(rng, litres, period))
            tank = TankSpec(volume_l, heater_w, THERMOSTAT_C, dated_draws=draws, layers=12)
            tank = replace(tank, element_height=ELEMENT_HEIGHT)
            held = replace(tank, backup_c=THERMOSTAT_C - 3, thermostat_height=0.25)
            runs = {"thermostat": (held, None)}
            for height in HEIGHTS:
                own = replace(tank, sensor_height=height)
                runs[f"sensor at {height}"] = own, gateway(own, litres, is_told=True)
                if arguments.untold:
                    runs[f"sensor at {height}, untold"] = own, gateway(own, litres, is_told=False)
            for name, (own, settings) in runs.items():
                outcome = await run(own, settings, period, price_at)
                totals[name] = tuple(map(sum, zip(totals[name], outcome, strict=True)))
    base, middle = totals["thermostat"][0], totals["sensor at 0.5"][0]
    for name, (cost, cold, draws) in totals.items():
        kept = (base - cost) / (base - middle)
        print(f"{name:<24} cost {cost:7.2f}  saving {1 - cost / base:5.1%}", end="  ")
        print(f"of the middle's {kept:4.0%}  cold draws {cold} of {draws}")


if __name__ == "__main__":
    asyncio.run(main())
