"""A healthy home with one of everything and a holiday, in which every problem is a false one.

`python -m tests.edge_agent.home.healthy` runs a month of it.
"""

import argparse
import asyncio
from collections import Counter
from datetime import UTC, date
from math import sin
from random import Random

from edge_agent.planning.prospects import Prospects
from gridpact.intervals import Interval
from gridpact.logs import configure_logging
from simulators.backtest.habits import generate_draws, generate_visits
from simulators.backtest.period import Period
from simulators.inputs.generated import generate_load_w, generate_pv_w_per_kwp
from simulators.physics import CarSpec, DatedCurve, HouseSpec, TankSpec
from simulators.physics.specs import ArraySpec, BatterySpec, PlainLoadSpec
from tests.edge_agent.bench import MIDNIGHT, ON_RELAY, wired

DAY, HOUR = 86_400, 3600
PERIOD_S = 60
STANDBY_W = 35
MODELS = {
    "hybrid": "huawei-sun2000",
    "garage": {"model": "sunspec", "index": 1},
    "relay": "waveshare-relay",
    "sensor": "r4dcb08",
    "charger": "alfen-eve",
}


def house(rng, days, holiday):
    def is_home(moment):
        return (moment - MIDNIGHT) // DAY not in holiday

    period = Period(date(2024, 6, 1), days, UTC, warm_up_days=0, outage_days=0)
    load_w, per_kwp = [], []
    for day in range(days):
        load_w += [STANDBY_W] * 1440 if day in holiday else generate_load_w(rng)
        clearness = rng.uniform(0.3, 1)
        per_kwp += [clearness * w for w in generate_pv_w_per_kwp(rng)]
    draws = tuple(each for each in generate_draws(rng, 140, period) if is_home(each.moment))
    visits = tuple(each for each in generate_visits(rng, 14_000, period) if is_home(each.arrives))
    return HouseSpec(
        DatedCurve(MIDNIGHT, 60, load_w),
        arrays=tuple(
            ArraySpec(DatedCurve(MIDNIGHT, 60, [kwp * w for w in per_kwp]), 1000 * kwp)
            for kwp in (4, 2)
        ),
        tank=TankSpec(heater_w=3000, relay=1, layers=12, sensor_height=0.35, dated_draws=draws),
        cars=(CarSpec(visits=visits, taper_wh=2000, gives_up_after=3),),
        battery=BatterySpec(taper_pct=85),
        plain_loads=(PlainLoadSpec(800, relay=2),),
    )


def tables(reach):
    tank = {"volume_l": 200, "heater_kw": 3, "sensor_height": 0.35, "thermometer": reach["sensor"]}
    pump = {"name": "pump", "channel": 2, "power_kw": 0.8, "need_kwh": 2}
    return {
        "inverters": [reach["hybrid"] | {"peak_kw": 4}, reach["garage"] | {"peak_kw": 2}],
        "tanks": [reach["relay"] | ON_RELAY | tank],
        "cars": [reach["charger"] | {"need_kwh": 14, "phases": 3}],
        "appliances": [reach["relay"] | ON_RELAY | pump],
        "batteries": [reach["hybrid"] | {"capacity_kwh": 10, "power_kw": 5, "phases": 3}],
    }


async def live(seed, days, holiday, period_s=PERIOD_S):
    """The minutes for which each problem and each cause of a warning showed, and the house."""
    rng, problems, warnings = Random(seed), Counter(), Counter()
    place, fuse = {"latitude": 40, "longitude": 0}, {"current_a": 25, "phases": 3}
    spec = house(rng, days, holiday)
    async with wired(
        spec, MODELS, tables, location=place, main_fuse=fuse, period_s=period_s
    ) as home:
        household = home.household
        for now in range(MIDNIGHT, MIDNIGHT + days * DAY, period_s):
            if now % HOUR == 0:
                hours = range(now // HOUR, now // HOUR + 48)
                prices = tuple(0.2 + 0.1 * sin(each / 1.91) * sin(each / 17) for each in hours)
                household.planner.prospects = Prospects(Interval(now, HOUR), prices, 0.02)
                home.trace.clear()
            if now == MIDNIGHT + holiday.start * DAY:
                for load in household.loads:
                    load.away_until = MIDNIGHT + holiday.stop * DAY
            # The small inverter leaves the network when it has nothing to do.
            home.devices["garage"].faults.exception = None if home.house.arrays[1].sun_w else 11
            await home.run(period_s)
            await household.wiring.settle()
            for problem in (*household.wiring.problems(), *household.load_problems()):
                problems[problem] += period_s / 60
            for load in household.loads:
                if short := load.shortfall(now):
                    warnings[f"{load.name}: {short.cause}"] += period_s / 60
        return problems, warnings, home.house


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--period-s", type=int, default=PERIOD_S)
    given = parser.parse_args()
    configure_logging(50)
    away = range(given.days // 3, 2 * given.days // 3)
    problems, warnings, lived = asyncio.run(live(given.seed, given.days, away, given.period_s))
    print("minutes of problems:", dict(problems), "\nminutes of warnings:", dict(warnings))
    print("cold draws:", lived.tank.cold_draws, "of", lived.tank.draws)
    print("Wh that each car left short:", [round(wh) for wh in lived.cars[0].left_short_wh])
