"""One measure of comfort for every policy, taken from the simulated houses."""

from collections.abc import Sequence

from gridpact.units import HOUR_S
from simulators.backtest.habits import CAR_READY_BY, TANK_READY_BY
from simulators.backtest.period import STEP_S
from simulators.backtest.street import FLOOR_C, TARGET_C, Street
from simulators.physics import House

TARGET_TOLERANCE_K = 2
_CAR_TOLERANCE_WH = 100


class ComfortWatch:
    def __init__(self, street: Street, houses: Sequence[House]) -> None:
        period = self._period = street.period
        self._houses = houses
        self._tanks_due = {period.moment(day, TANK_READY_BY) for day in range(period.days)}
        self._cars_due = {period.moment(day, CAR_READY_BY) for day in range(period.days)}
        self._drawing: dict[int, set[int]] = {}
        for index, home in enumerate(street.homes):
            for draw in home.tank.dated_draws:
                self._drawing.setdefault(int(draw.moment // STEP_S + 1) * STEP_S, set()).add(index)
        self._cold_hours: set[tuple[int, int]] = set()
        self._late_tanks = self._short_cars = 0

    @property
    def misses(self) -> dict[str, int]:
        return {
            "cold_water": len(self._cold_hours),
            "tank_not_ready": int(self._late_tanks),
            "car_not_ready": int(self._short_cars),
        }

    def look(self, now: int) -> None:
        """At the end of each step."""
        if now <= self._period.start:
            return
        for index in self._drawing.get(now, ()):
            if self._houses[index].tank.temperature_c < FLOOR_C:
                self._cold_hours.add((index, (now - 1) // HOUR_S))
        if now in self._tanks_due:
            least_c = TARGET_C - TARGET_TOLERANCE_K
            self._late_tanks += sum(house.tank.temperature_c < least_c for house in self._houses)
        if now in self._cars_due:
            cars = (car for house in self._houses for car in house.cars if car.plugged)
            self._short_cars += sum(car.room_wh > _CAR_TOLERANCE_WH for car in cars)
