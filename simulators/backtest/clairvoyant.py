"""Plays the linear program's schedule through the same houses as every other policy."""

from math import inf

from gridpact.units import HOUR_S, WH_PER_KWH
from simulators.backtest.foresight import HomeSchedule, best_schedules
from simulators.backtest.street import Street
from simulators.backtest.trace import Houses, Progress, Trace
from simulators.physics import House
from simulators.physics.car import LEAST_A, Car
from simulators.physics.specs import VOLTAGE_V


async def run_clairvoyant(street: Street, on_hour: Progress) -> Trace:
    schedules, houses, period = best_schedules(street), Houses(street, on_hour), street.period

    async def follow(now: int) -> None:
        if now % HOUR_S == 0 and now < period.end:
            for house, schedule in zip(houses.all, schedules, strict=True):
                _command(house, schedule, (now - period.begins) // HOUR_S, now)

    return await houses.run(follow, period.end)


def _command(house: House, schedule: HomeSchedule, hour: int, now: int) -> None:
    house.tank.set_timeout(inf)
    house.tank.command(schedule.heater[hour] * WH_PER_KWH)
    if battery := house.battery:
        battery.forced_w.set(schedule.battery[hour] * WH_PER_KWH)
    for array in house.arrays:
        # The sun varies within the hour, so only a real cut is passed on as a limit.
        array.limit_w.set(schedule.pv[hour] * WH_PER_KWH if schedule.curtailed[hour] else inf)
    for car in house.cars:
        _charge(car, schedule.car[hour] * WH_PER_KWH, now)


def _charge(car: Car, energy_wh: float, now: int) -> None:
    """Evenly over the part of the hour that it is there, or for less at the least current."""
    arrivals = (visit.arrives for visit in car.spec.visits if now < visit.arrives < now + HOUR_S)
    wait_s = next(arrivals, now) - now
    ampere_seconds = energy_wh * HOUR_S / (VOLTAGE_V * car.phases)
    current_a = max(ampere_seconds / (HOUR_S - wait_s), LEAST_A)
    if energy_wh > 1e-3:
        car.offer_a.hold(current_a, wait_s + ampere_seconds / current_a, 0)
    else:
        car.offer_a.set(0)
