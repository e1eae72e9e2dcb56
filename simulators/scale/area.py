"""The market area of a run: its settings, its prices and its calendar."""

from math import cos, pi
from pathlib import Path

import numpy as np

from coordinator.grid.curve import PriceCurve
from coordinator.settings import CoordinatorSettings
from gridpact.intervals import Interval
from gridpact.units import DAY_S, HOUR_S

FIRST = Interval(1_748_811_600, HOUR_S)  # 21:00 UTC on 1 June 2025, as the night's herd gathers.
IMPORT_FEE_PER_KWH = 0.05
_FEEDER_KW_PER_HOME = 1.2
# One process answers for every gateway in turn, where real ones answer all at once.
_ANSWER_TIMEOUT_S = 150


def hour_of_day(interval: Interval) -> int:
    return interval.start % DAY_S // HOUR_S


def day_ahead_price(interval: Interval) -> float:
    """Dear in the morning and the evening, and cheap between."""
    return round(0.09 + 0.05 * cos((hour_of_day(interval) - 7.5) * pi / 6), 4)


class KnownPrices:
    """Always published, so that every gate after the first holds one forward market."""

    def published(self, now: float) -> PriceCurve:
        hours = map(Interval.containing(now, HOUR_S).shifted, range(72))
        return PriceCurve(np.array([(each.start, HOUR_S, day_ahead_price(each)) for each in hours]))


def area_settings(folder: Path, homes: int, horizon: int, listen: str) -> CoordinatorSettings:
    return CoordinatorSettings.model_validate(
        {
            "listen": listen,
            "ledger": folder / "ledger.db",
            "page": {"listen": "127.0.0.1:0"},
            "market": {"forward_intervals": horizon, "answer_timeout_s": _ANSWER_TIMEOUT_S},
            "grid": {
                "import_limit_kw": _FEEDER_KW_PER_HOME * homes,
                "import_fee_per_kwh": IMPORT_FEE_PER_KWH,
            },
        }
    )
