"""Steps the houses under some policy, and notes what their own meters and sensors show."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from coordinator.grid.curve import Floats
from gridpact.units import HOUR_S
from simulators.backtest.comfort import ComfortWatch
from simulators.backtest.period import STEP_S
from simulators.backtest.street import THERMOSTAT_C, Street
from simulators.clock import VirtualClock
from simulators.physics import House
from simulators.physics.tank import WATER_J_PER_L_K

Progress = Callable[[], None]
"""Called once for each simulated hour."""


@dataclass
class Trace:
    """The measured period. Arrays have a row for each home."""

    net_wh: Floats
    """In each step."""
    stored_wh: Floats
    """At the start and at the end, beyond what a home with no control would aim to hold."""
    discharged_wh: float
    comfort_misses: Mapping[str, int]
    outage_wh: Floats
    """The street's net energy in each step after the measured period."""
    contracted_wh: Floats | None = None
    """The street's, in each hour."""
    settled: Floats | None = None
    """Each home's bill from the market's own settlement."""
    forecast_errors: Mapping[str, tuple[float, float]] = field(default_factory=dict)


class Houses:
    def __init__(self, street: Street, on_hour: Progress) -> None:
        # One step early, for the gate of the first hour.
        self.clock = VirtualClock(street.period.begins - STEP_S)
        self.all = [House(home.house, self.clock) for home in street.homes]
        self._period = street.period
        self._on_hour = on_hour
        self._comfort = ComfortWatch(street, self.all)

    async def run(self, control: Callable[[int], Awaitable[None]], until: int) -> Trace:
        """`control` is called at the start of each step."""
        period, meters_wh, stored_wh, discharged_wh = self._period, [], [], []
        for now in range(period.begins - STEP_S, until + 1, STEP_S):
            self.clock.advance_to(now)
            if now <= period.end:
                self._comfort.look(now)
            if now >= period.start:
                meters_wh.append([into - out for into, out in map(House.meter_wh, self.all)])
            if now in (period.start, period.end):
                stored_wh.append([_stored_wh(house) for house in self.all])
                discharged_wh.append(sum(house.totals().discharged_wh for house in self.all))
            await control(now)
            if now % HOUR_S == 0 and now < period.end:
                self._on_hour()
        net_wh, steps = np.diff(meters_wh, axis=0).T, (period.end - period.start) // STEP_S
        return Trace(
            net_wh=net_wh[:, :steps],
            stored_wh=np.transpose(stored_wh),
            discharged_wh=discharged_wh[1] - discharged_wh[0],
            comfort_misses=self._comfort.misses,
            outage_wh=net_wh[:, steps:].sum(axis=0),
        )


def _stored_wh(house: House) -> float:
    """As energy at the meter. A car that is not yet full counts against it."""
    wh_per_k = house.spec.all_tanks[0].volume_l * WATER_J_PER_L_K / HOUR_S
    stored_wh = (house.tank.temperature_c - THERMOSTAT_C) * wh_per_k
    if battery := house.battery:
        empty_wh = battery.spec.capacity_wh * battery.spec.least_pct / 100
        stored_wh += (battery.stored_wh - empty_wh) * battery.spec.efficiency
    return stored_wh - sum(car.room_wh for car in house.cars if car.plugged)
