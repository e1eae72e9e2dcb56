"""Estimates how much of perfect foresight's saving is open to a policy that cannot foresee a bath.

python benchmarks/saving_ceiling.py LOADS PV PRICES START [--days N] [--seed N]

Each tank gets the best policy that dynamic programming finds, with every advantage but the draws
themselves. It knows their odds and all prices to come, decides every five minutes, and has no
feeder limit and no disinfection. Cars, batteries and PV are credited with perfect foresight.
"""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import typer

from gridpact.units import HOUR_S, kwh
from simulators.backtest.accounts import Outcome
from simulators.backtest.comfort import TARGET_TOLERANCE_K
from simulators.backtest.comparison import run_policy
from simulators.backtest.foresight import best_schedules
from simulators.backtest.habits import TANK_READY_BY
from simulators.backtest.inputs import Request, build_street
from simulators.backtest.period import STEP_S, STEPS_PER_HOUR
from simulators.backtest.street import FLOOR_C, TARGET_C, THERMOSTAT_C, TOP_C, Street, equip
from simulators.physics.tank import WATER_J_PER_L_K

# What one comfort miss is charged. Each gives another trade between cost and comfort.
PENALTIES = np.array([0.1, 0.2, 0.35, 0.5, 0.8, 1.2, 1.8])
STEP_K = 0.25
TEMPERATURES_C = np.arange(25, TOP_C + STEP_K, STEP_K)
ODDS_DAYS = 2800
READY_C = TARGET_C - TARGET_TOLERANCE_K


class TankStudy:
    def __init__(self, street: Street, index: int, seed: int) -> None:
        self._street, period = street, street.period
        self._tank = tank = street.homes[index].tank
        self._kwh_per_k = kwh(tank.volume_l * WATER_J_PER_L_K / HOUR_S)
        self._most_k = kwh(tank.heater_w) / STEPS_PER_HOUR / self._kwh_per_k
        self._loss = kwh(tank.loss_w_per_k) / STEPS_PER_HOUR / self._kwh_per_k
        self._steps = range(period.begins, period.end, STEP_S)
        self._due = {period.moment(day, TANK_READY_BY) - STEP_S for day in period.all_days}
        prices = street.day_ahead(period.begins, period.end).repeat(STEPS_PER_HOUR)
        self._prices = prices + street.fees.grid_import + street.fees.supplier
        self._drawn_k = self._by_step(tank.dated_draws)
        years = replace(period, days=ODDS_DAYS)
        habits = equip(index, street.homes[index].house.load_w, None, [], years, seed).tank
        self._seen_k: dict[tuple[bool, int], list[float]] = {}
        for moment, drop_k in self._by_step(habits.dated_draws).items():
            self._seen_k.setdefault(self._occasion(moment), []).append(drop_k)

    def best_policies(self) -> list[np.ndarray]:
        """For each step, the heat in kelvin by temperature and by penalty."""
        grid, first = TEMPERATURES_C, np.arange(len(TEMPERATURES_C))
        moves = {each: self._moves(each) for each in set(map(self._occasion, self._steps))}
        choices_k = np.linspace(0, self._most_k, 5)
        reached = np.minimum(first + choices_k[:, None] / STEP_K, first[-1])
        below = np.minimum(reached.astype(int), first[-1] - 1)
        part, heats_k = (reached - below)[..., None], (reached - first) * STEP_K
        worth = self._street.store_prices[1] * self._kwh_per_k
        cost, policies = np.outer(-worth * grid, np.ones(len(PENALTIES))), []
        for moment, price in zip(self._steps[::-1], self._prices[::-1], strict=True):
            if moment in self._due:
                cost = cost + np.outer(grid < READY_C + STEP_K, PENALTIES)
            chances, cold = moves[self._occasion(moment)]
            cost = chances @ cost + np.outer(cold, PENALTIES)
            options = cost[below] * (1 - part) + cost[below + 1] * part
            options += (price * self._kwh_per_k * heats_k)[..., None]
            cost = options.min(axis=0)
            policies.append(choices_k[options.argmin(axis=0)].astype(np.float32))
        return policies[::-1]

    def play(self, policies: list[np.ndarray]) -> np.ndarray:
        """The cost and the comfort misses of each column of the policies, on the real draws."""
        columns = np.arange(policies[0].shape[1])
        temperature_c = np.full(len(columns), float(THERMOSTAT_C))
        cost, misses, cold_hours = np.zeros(len(columns)), np.zeros(len(columns)), set()
        first_price, last_price = self._street.store_prices
        for moment, price, policy in zip(self._steps, self._prices, policies, strict=True):
            if moment == self._street.period.start:
                cost, misses, cold_hours = first_price * (temperature_c - THERMOSTAT_C), 0, set()
            rows = TEMPERATURES_C[:-1].searchsorted(temperature_c - STEP_K / 2)
            heat_k = np.minimum(policy[rows, columns], TOP_C - temperature_c)
            cost += price * heat_k
            temperature_c += heat_k - self._drawn_k.get(moment, 0)
            temperature_c -= self._loss * (temperature_c - self._tank.room_c)
            if moment in self._drawn_k:
                cold_hours |= {(moment // HOUR_S, c) for c in columns[temperature_c < FLOOR_C]}
            misses += (moment in self._due) * (temperature_c < READY_C)
        cost -= last_price * (temperature_c - THERMOSTAT_C)
        misses += np.bincount([column for _, column in cold_hours], minlength=len(columns))
        return np.array([cost * self._kwh_per_k, misses])

    def as_policies(self, hourly_kwh: np.ndarray) -> list[np.ndarray]:
        heats_k = hourly_kwh.repeat(STEPS_PER_HOUR) / STEPS_PER_HOUR / self._kwh_per_k
        return [np.broadcast_to(heat_k, (len(TEMPERATURES_C), 1)) for heat_k in heats_k]

    def _moves(self, occasion: tuple[bool, int]) -> tuple[np.ndarray, np.ndarray]:
        """From each temperature, the chance of each next one, and that of a cold draw."""
        grid, first = TEMPERATURES_C, np.arange(len(TEMPERATURES_C))
        steps = ODDS_DAYS * (2 if occasion[0] else 5) / 7 * STEPS_PER_HOUR
        drops = np.round(np.array(self._seen_k.get(occasion, [])) / STEP_K).astype(int)
        odds = np.bincount(drops, minlength=1) / steps
        odds[0] += 1 - odds.sum()
        lost = self._loss * (grid - self._tank.room_c) / STEP_K
        chances, cold = np.zeros((len(grid), len(grid))), np.zeros(len(grid))
        for drop, chance in enumerate(odds):
            chances[first, (first - drop).clip(min=0)] += chance * (1 - lost)
            chances[first, (first - drop - 1).clip(min=0)] += chance * lost
            cold += chance * (drop > 0) * (grid - drop * STEP_K < FLOOR_C + STEP_K / 2)
        return chances, cold

    def _by_step(self, draws) -> dict[int, float]:
        drops_k: dict[int, float] = {}
        for draw in draws:
            step = int(draw.moment // STEP_S * STEP_S)
            drops_k[step] = drops_k.get(step, 0) + kwh(draw.energy_wh) / self._kwh_per_k
        return drops_k

    def _occasion(self, moment: int) -> tuple[bool, int]:
        local = datetime.fromtimestamp(moment, self._street.period.zone)
        return local.weekday() >= 5, local.hour


def main(loads: Path, pv: Path, prices: Path, start: datetime, days: int = 28, seed: int = 1):
    street, _ = build_street(
        Request(loads=loads, pv=pv, prices=prices, start=start.date(), days=days, seed=seed)
    )
    none, best = (
        Outcome.of(street, run_policy(name, street)) for name in ("thermostat", "clairvoyant")
    )
    totals = np.zeros((2, len(PENALTIES)))
    for index, schedule in enumerate(best_schedules(street)):
        study = TankStudy(street, index, seed)
        totals += study.play(study.best_policies())
        totals[0] -= study.play(study.as_policies(schedule.heater))[0]
    shares, misses = 1 - totals[0] / (none.cost - best.cost), totals[1]
    for penalty, share, missed in zip(PENALTIES, shares, misses, strict=True):
        print(f"A miss charged {penalty:.2f}: {share:.0%} of the best saving, {missed:.0f} misses")
    allowed = none.comfort_misses
    if not misses.min() <= allowed <= misses.max():
        raise SystemExit(f"The {allowed} misses of no control lie outside that range.")
    ceiling = np.interp(-allowed, -np.minimum.accumulate(misses), shares)
    print(f"At the {allowed} misses of no control: {ceiling:.0%}")


if __name__ == "__main__":
    typer.run(main)
