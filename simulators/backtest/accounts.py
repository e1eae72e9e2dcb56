"""Turns what the meters showed into money and peaks, by the same rules for every policy."""

from dataclasses import dataclass

import numpy as np

from coordinator.grid.curve import Floats
from gridpact.units import WH_PER_KWH
from simulators.backtest.network import NetworkOutcome
from simulators.backtest.period import STEPS_PER_HOUR
from simulators.backtest.street import WEAR_PER_KWH, Street
from simulators.backtest.trace import Trace

# A meter's last digit, so that rounding is not taken for an overload.
_RESOLUTION_KW = 0.001


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """Peaks and limits count either way. None is for what a policy or a run does not have."""

    cost: float
    peak_kw: float
    intervals_over_limit: int
    comfort_misses: int
    comfort_misses_by_kind: dict[str, int]
    five_minute_peak_kw: float
    contracted_peak_kw: float | None
    outage_peak_kw: float | None
    battery_wear: float
    bills: dict[str, float]
    hourly_kw: list[float]
    network: NetworkOutcome | None = None

    @classmethod
    def of(cls, street: Street, trace: Trace) -> "Outcome":
        fees, prices = street.fees, street.day_ahead(street.period.start, street.period.end)
        homes_kwh = _hourly(trace.net_wh) / WH_PER_KWH
        street_kwh = homes_kwh.sum(axis=0)
        grid_prices = prices + np.where(street_kwh >= 0, fees.grid_import, -fees.grid_export)
        metered = homes_kwh @ grid_prices + fees.supplier * homes_kwh.clip(min=0).sum(axis=1)
        first_price, last_price = street.store_prices
        used_up = trace.stored_wh @ (first_price, -last_price) / WH_PER_KWH
        bills = (metered if trace.settled is None else trace.settled) + used_up
        return cls(
            cost=float((metered + used_up).sum()),
            peak_kw=_peak_kw(street_kwh * WH_PER_KWH),
            intervals_over_limit=int((abs(street_kwh) > street.feeder_kw + _RESOLUTION_KW).sum()),
            comfort_misses=sum(trace.comfort_misses.values()),
            comfort_misses_by_kind=dict(trace.comfort_misses),
            five_minute_peak_kw=_peak_kw(trace.net_wh.sum(axis=0) * STEPS_PER_HOUR),
            contracted_peak_kw=None if (wh := trace.contracted_wh) is None else _peak_kw(wh),
            outage_peak_kw=_peak_kw(_hourly(trace.outage_wh)) if trace.outage_wh.size else None,
            battery_wear=WEAR_PER_KWH * trace.discharged_wh / WH_PER_KWH,
            bills={
                home.name: bill for home, bill in zip(street.homes, bills.tolist(), strict=True)
            },
            hourly_kw=street_kwh.tolist(),
            network=NetworkOutcome.of(street.network.cables, _hourly(trace.net_wh))
            if street.network
            else None,
        )


def _hourly(steps: Floats) -> Floats:
    hours: Floats = steps.reshape(*steps.shape[:-1], -1, STEPS_PER_HOUR).sum(axis=-1)
    return hours


def _peak_kw(powers_w: Floats) -> float:
    return round(float(abs(powers_w).max()) / WH_PER_KWH, 3)
