"""No control: thermostats hold the tanks, cars charge on arrival, batteries zero their meters."""

from math import inf

from simulators.backtest.street import THERMOSTAT_C, Street
from simulators.backtest.trace import Houses, Progress, Trace


async def run_uncontrolled(street: Street, on_hour: Progress) -> Trace:
    houses = Houses(street, on_hour)
    for home, house in zip(street.homes, houses.all, strict=True):
        house.tank.set_thermostat(THERMOSTAT_C)
        house.tank.set_timeout(inf)
        house.tank.command(home.tank.heater_w)
        for car in house.cars:
            car.offer_a.set(car.spec.most_a)

    async def leave_alone(now: int) -> None:
        pass

    return await houses.run(leave_alone, street.period.end)
