"""Day-ahead prices per kWh over time, at whatever step they were published."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from gridpact.timeseries.prices import Price
from gridpact.units import DAY_S

Floats = NDArray[np.float64]

_FORECAST_DAYS = 7


class PriceCurve:
    def __init__(self, prices: Iterable[Price] | Floats = ()) -> None:
        """The prices are oldest first, and do not overlap."""
        rows = prices if isinstance(prices, np.ndarray) else list(prices)
        self._rows = np.asarray(rows, dtype=float).reshape(-1, 3)
        starts, durations_s, per_kwh = self._rows.T
        self._edges = np.column_stack([starts, starts + durations_s]).ravel()
        self._covered_s = _running_total(durations_s)
        self._integral = _running_total(durations_s * per_kwh)

    @property
    def prices(self) -> list[Price]:
        return [Price(round(start), round(s), price) for start, s, price in self._rows.tolist()]

    def without(self, known: "PriceCurve") -> "PriceCurve":
        """The prices that another curve lacks, or has otherwise."""
        if not known._rows.size:
            return self
        nearest = np.searchsorted(known._rows[:, 0], self._rows[:, 0]).clip(0, len(known._rows) - 1)
        return PriceCurve(self._rows[(known._rows[nearest] != self._rows).any(axis=1)])

    def before(self, moment: float) -> "PriceCurve":
        return PriceCurve(self._rows[self._rows[:, 0] < moment])

    def updated(self, newer: "PriceCurve") -> "PriceCurve":
        """Where both have a price, the newer one holds."""
        untouched = newer._within(newer._covered_s, self._rows[:, 0], self._rows[:, 1]) == 0
        rows = np.concatenate([self._rows[untouched], newer._rows])
        return PriceCurve(rows[rows[:, 0].argsort()])

    def means(self, starts: Floats, length_s: int) -> Floats:
        """The mean price of each interval, or NaN where any part of it has none."""
        whole = self._within(self._covered_s, starts, length_s) > length_s - 1e-3
        return np.where(whole, self._within(self._integral, starts, length_s) / length_s, np.nan)

    def forecast(self, starts: Floats, length_s: int) -> Floats:
        """Midway between the latest price at that time of day and the median of a week of them."""
        if not self._edges.size:
            return np.full_like(starts, np.nan)
        last_start = self._edges[-1] - length_s
        latest_days_ago = np.maximum(np.ceil((starts - last_start) / DAY_S), 1)
        days_ago = latest_days_ago + np.arange(_FORECAST_DAYS)[:, None]
        past = self.means(starts - days_ago * DAY_S, length_s)
        known, columns = ~np.isnan(past), np.arange(len(starts))
        # Sorting puts the unknown last.
        ranked, count = np.sort(past, axis=0), known.sum(axis=0)
        median = (ranked[(count - 1) // 2, columns] + ranked[count // 2, columns]) / 2
        expected: Floats = (past[known.argmax(axis=0), columns] + median) / 2
        last_day = self._rows[self._rows[:, 0] >= self._edges[-1] - DAY_S]
        return np.where(count > 0, expected, float(last_day[:, 2].mean()))

    def _within(self, running: Floats, starts: Floats, length_s: Floats | int) -> Floats:
        if not self._edges.size:
            return np.zeros_like(starts)
        at_end = np.interp(starts + length_s, self._edges, running)
        return at_end - np.interp(starts, self._edges, running)


def _running_total(amounts: Floats) -> Floats:
    """The total so far at the start and at the end of each step."""
    return np.concatenate([[0.0], np.cumsum(amounts)]).repeat(2)[1:-1]
