"""The homes, prices and fees that every policy is run on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random

import numpy as np

from coordinator.grid.curve import Floats, PriceCurve
from gridpact.timeseries.prices import Price
from gridpact.units import HOUR_S, WH_PER_KWH
from simulators.backtest import habits
from simulators.backtest.network import StreetNetwork
from simulators.backtest.period import Period
from simulators.physics import ArraySpec, BatterySpec, CarSpec, DatedCurve, HouseSpec, TankSpec

FLOOR_C, TARGET_C, TOP_C = 40, 55, 70
THERMOSTAT_C = 60
"""Where a tank with no control is held, which also keeps it free of legionella."""
WEAR_PER_KWH = 0.03

_HEATER_W = 3000
_SMALL_TANK_DAILY_L = 150
_BATTERY = BatterySpec(capacity_wh=10_000, power_w=5000)


@dataclass(frozen=True)
class Fees:
    """Per kWh. The supplier's falls on what each home imports, the grid's on the street's flow."""

    grid_import: float = 0.05
    grid_export: float = 0.003
    supplier: float = 0.01


@dataclass(frozen=True)
class Home:
    name: str
    house: HouseSpec
    daily_water_wh: float
    car_need_wh: float = 0

    @property
    def tank(self) -> TankSpec:
        return self.house.all_tanks[0]


@dataclass(frozen=True)
class Street:
    period: Period
    homes: Sequence[Home]
    prices: Sequence[Price]
    feeder_kw: float
    latitude: float
    longitude: float
    currency: str = "EUR"
    fees: Fees = Fees()
    network: StreetNetwork | None = None

    def day_ahead(self, start: int, end: int) -> Floats:
        return self._curve.means(np.arange(start, end, HOUR_S, dtype=float), HOUR_S)

    @cached_property
    def store_prices(self) -> tuple[float, float]:
        """What stored energy is worth at the start and at the end of the measured period.

        It is the cost of buying it in the cheapest quarter of the first and of the last day.
        """
        prices = self.day_ahead(self.period.start, self.period.end)
        fees = self.fees.grid_import + self.fees.supplier
        first, last = (float(np.sort(day)[:6].mean()) + fees for day in (prices[:24], prices[-24:]))
        return first, last

    @cached_property
    def _curve(self) -> PriceCurve:
        return PriceCurve(self.prices)


def equip(
    index: int,
    load: DatedCurve,
    array: ArraySpec | None,
    water_logs: Sequence[habits.WaterLog],
    period: Period,
    seed: int,
    roof_every: int = 1,
) -> Home:
    """Every home has a tank, every third a car, and every other home with PV a battery."""
    rng = Random(f"water {seed} {index}")
    if water_logs:
        log = water_logs[index % len(water_logs)]
        days = habits.logged_days(log)
        daily_litres = sum(litres for _, litres in log) / days
        draws = habits.replay_draws(log, rng.randrange(days), period)
    else:
        daily_litres = rng.uniform(100, 220)
        draws = habits.generate_draws(rng, daily_litres, period)
    is_small = daily_litres <= _SMALL_TANK_DAILY_L
    tank = TankSpec(
        volume_l=200 if is_small else 300,
        loss_w_per_k=1.4 if is_small else 1.8,
        heater_w=_HEATER_W,
        start_c=THERMOSTAT_C,
        dated_draws=tuple(sorted(draws, key=lambda draw: draw.moment)),
    )
    cars, car_need_wh = [], 0
    if index % 3 == 2:
        rng = Random(f"car {seed} {index}")
        car_need_wh = rng.randint(10, 20) * WH_PER_KWH
        visits = tuple(habits.generate_visits(rng, car_need_wh, period))
        cars.append(CarSpec(phases=1, most_a=32, visits=visits))
    house = HouseSpec(
        load,
        zone=period.zone,
        arrays=(array,) if array else (),
        tanks=(tank,),
        cars=tuple(cars),
        battery=_BATTERY if array and index // roof_every % 2 else None,
    )
    return Home(f"home-{index + 1:02}", house, daily_litres * habits.WH_PER_LITRE, car_need_wh)
