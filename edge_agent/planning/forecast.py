"""What the home expects of an interval: a typical home at first, then its own recent days."""

from collections.abc import Callable
from datetime import datetime
from math import exp, sqrt
from typing import NamedTuple
from zoneinfo import ZoneInfo

from edge_agent.metering.usage import Usage
from gridpact.intervals import Interval
from gridpact.units import HOUR_S, energy_wh, mean_power_w

# Rounded hourly means of the IEEE European LV test feeder's homes, from local midnight.
_TYPICAL_W = (
    *(120, 120, 110, 120, 110, 130, 190, 350, 480, 460, 340, 400),
    *(400, 280, 300, 360, 460, 510, 590, 620, 580, 560, 520, 290),
)
_TYPICAL_MEAN_W = sum(_TYPICAL_W) / len(_TYPICAL_W)
_TYPICAL_CLEARNESS = 0.7
MEMORY_DAYS = 14
# How many hours of evidence each starting guess is worth.
_PRIOR_HOURS = 3
# How much of the running interval's surprise carries into the next.
_DEMAND_PERSISTENCE = 0.4
_WEATHER_PERSISTENCE = 0.8
# Output this small says nothing about the weather.
_DUSK_SHARE_OF_PEAK = 0.05

ClearSky = Callable[[float, float], float]
"""Mean output between two moments as a share of the rating."""


class Expectation(NamedTuple):
    demand_wh: float
    spread_wh: float
    pv_wh: float

    @property
    def net_wh(self) -> float:
        return self.demand_wh - self.pv_wh


class _Ratio:
    """One sum over another, in which old evidence fades."""

    def __init__(self, memory_hours: float) -> None:
        self._memory_hours = memory_hours
        self._over = self._under = 0.0

    def add(self, hours: float, over: float, under: float = 1.0) -> None:
        kept = exp(-hours / self._memory_hours)
        self._over = self._over * kept + over * hours
        self._under = self._under * kept + under * hours

    def value(self, prior: float, prior_weight: float = _PRIOR_HOURS) -> float:
        return (self._over + prior * prior_weight) / (self._under + prior_weight)


class _Hour:
    """One hour of the day. It comes round once a day, so a day's memory is one hour's."""

    def __init__(self, typical_w: float) -> None:
        self.typical_w = typical_w
        self.demand_w, self.squared_error, self.clearness = (_Ratio(MEMORY_DAYS) for _ in range(3))


class Forecaster:
    def __init__(self, zone: ZoneInfo, pv_peak_w: float, clear_sky: ClearSky) -> None:
        self._zone = zone
        self._pv_peak_w = pv_peak_w
        self._clear_sky = clear_sky
        self._hours = [_Hour(typical_w) for typical_w in _TYPICAL_W]
        self._level = _Ratio(MEMORY_DAYS * 24)
        self._clearness = _Ratio(MEMORY_DAYS * 24)

    def learn(self, usage: Usage) -> None:
        if usage.estimated or not usage.covered_s:
            return
        interval, hours = usage.interval, usage.covered_s / HOUR_S
        clear_sky = self._clear_sky(interval.start, interval.end)
        hour, (demand_w, pv_w) = self._hour(interval), self._demand_and_pv_w(usage, clear_sky)
        hour.squared_error.add(hours, (demand_w - self._usual_demand_w(hour)) ** 2)
        hour.demand_w.add(hours, demand_w)
        self._level.add(hours, demand_w, hour.typical_w)
        if self._pv_peak_w and not usage.curtailed and usage.covered_s > 0.9 * interval.length_s:
            for clearness in (hour.clearness, self._clearness):
                clearness.add(hours, pv_w / self._pv_peak_w, clear_sky)

    def expect(self, interval: Interval, running: Usage, now: float) -> Expectation:
        """`running` is the interval that holds `now`. It bears only on the one that follows it."""
        hour = self._hour(interval)
        demand_w = self._usual_demand_w(hour)
        # A home's demand varies by about as much as its mean.
        spread_w = sqrt(hour.squared_error.value(demand_w**2))
        pv_share = self._usual_clearness(hour) * self._clear_sky(interval.start, interval.end)
        if running.interval.end == interval.start and running.covered_s and not running.estimated:
            trust = running.covered_s / running.interval.length_s
            running_hour = self._hour(running.interval)
            clear_sky = self._clear_sky(now - running.covered_s, now)
            seen_w, pv_w = self._demand_and_pv_w(running, clear_sky)
            surprise_w = seen_w - self._usual_demand_w(running_hour)
            demand_w = max(demand_w + _DEMAND_PERSISTENCE * trust * surprise_w, 0)
            made = pv_w / self._pv_peak_w if self._pv_peak_w else 0
            usual = self._usual_clearness(running_hour) * clear_sky
            weather = (made + _DUSK_SHARE_OF_PEAK) / (usual + _DUSK_SHARE_OF_PEAK)
            if not running.curtailed:
                pv_share *= 1 + _WEATHER_PERSISTENCE * trust * (weather - 1)
        pv_w, length_s = min(pv_share, 1) * self._pv_peak_w, interval.length_s
        return Expectation(
            energy_wh(demand_w, length_s), energy_wh(spread_w, length_s), energy_wh(pv_w, length_s)
        )

    def _demand_and_pv_w(self, usage: Usage, clear_sky: float) -> tuple[float, float]:
        """With an inverter silent, PV is what the meter shows beyond the usual demand."""
        net_w = mean_power_w(usage.inflexible_wh, usage.covered_s)
        pv_w = mean_power_w(usage.pv_wh, usage.covered_s)
        if usage.pv_unread:
            implied_w = self._usual_demand_w(self._hour(usage.interval)) - net_w
            pv_w = max(pv_w, min(implied_w, clear_sky * self._pv_peak_w))
        return max(net_w + pv_w, 0), pv_w

    def _usual_demand_w(self, hour: _Hour) -> float:
        level = self._level.value(1, _PRIOR_HOURS * _TYPICAL_MEAN_W)
        return hour.demand_w.value(level * hour.typical_w)

    def _usual_clearness(self, hour: _Hour) -> float:
        """Each hour has its own, which also takes in the array's slope and shade."""
        return hour.clearness.value(self._clearness.value(_TYPICAL_CLEARNESS, 1), 1)

    def _hour(self, interval: Interval) -> _Hour:
        return self._hours[datetime.fromtimestamp(interval.middle, self._zone).hour]
