"""Compares what the gateways expected with what came, and with "the same as yesterday"."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from edge_agent.loads.tank.tank import Tank
from edge_agent.service import Agent
from gridpact.intervals import Interval
from gridpact.units import DAY_S, HOUR_S, kwh
from simulators.physics import House

_Hourly = dict[int, list[float]]
"""A value for each home, by the start of the hour."""
_HOURS_AHEAD = {"next_hour": 0, "day_ahead": 22}


class ForecastWatch:
    """Both forecasts are made when yesterday's same hour is over, so the comparison is fair."""

    def __init__(self, agents: Sequence[Agent], houses: Sequence[House]) -> None:
        self._households = [agent.household for agent in agents]
        self._houses = houses
        self._expected: defaultdict[tuple[str, str], _Hourly] = defaultdict(dict)
        self._counters: defaultdict[str, _Hourly] = defaultdict(dict)
        self._expected_prices: _Hourly = {}

    def note_expectations(self, now: int) -> None:
        """At a gate."""
        coming = Interval.containing(now, HOUR_S).shifted(1)
        tanks = [load for h in self._households for load in h.loads if isinstance(load, Tank)]
        for lead, hours in _HOURS_AHEAD.items():
            hour = coming.shifted(hours)
            expected = [household.expect(hour, now) for household in self._households]
            for what, values_wh in (
                ("demand", [each.demand_wh for each in expected]),
                ("pv", [each.pv_wh for each in expected]),
                ("hot_water", [tank.use.expected_wh(hour.start, hour.end) for tank in tanks]),
            ):
                self._expected[what, lead][hour.start] = values_wh
        if prospects := self._households[0].planner.prospects:
            self._expected_prices[coming.start] = [prospects.starting(coming)[0].sell_price]

    def note_counters(self, now: int) -> None:
        """On the hour."""
        totals = [house.totals() for house in self._houses]
        self._counters["demand"][now] = [each.load_wh for each in totals]
        self._counters["pv"][now] = [each.pv_wh + each.curtailed_wh for each in totals]
        self._counters["hot_water"][now] = [each.drawn_wh + each.lost_wh for each in totals]

    def errors(self, hours: range, prices: Mapping[int, float]) -> dict[str, tuple[float, float]]:
        """Root mean square errors, ours and then yesterday's, in kWh a home or per kWh."""
        errors = {}
        for (what, lead), expected in self._expected.items():
            counters = self._counters[what]
            actual = {
                hour: np.subtract(counters[hour + HOUR_S], values).tolist()
                for hour, values in counters.items()
                if hour + HOUR_S in counters
            }
            if pair := _errors(hours, expected, actual):
                errors[f"{what}_{lead}"] = (kwh(pair[0]), kwh(pair[1]))
        cleared = {hour: [price] for hour, price in prices.items()}
        if pair := _errors(hours, self._expected_prices, cleared):
            errors["price_next_hour"] = pair
        return errors


def _errors(hours: range, expected: _Hourly, actual: _Hourly) -> tuple[float, float] | None:
    """Homes that have none of the thing are left out."""
    rows = [
        (actual[hour], expected[hour], actual[hour - DAY_S])
        for hour in hours
        if hour in expected and hour in actual and hour - DAY_S in actual
    ]
    if not rows or not (having := np.array(rows)[:, 0].any(axis=0)).any():
        return None
    came, ours, yesterday = np.array(rows)[:, :, having].swapaxes(0, 1)
    return float(np.mean((ours - came) ** 2) ** 0.5), float(np.mean((yesterday - came) ** 2) ** 0.5)
