"""The market area of a run: its settings, its prices and its calendar."""

from math import cos, pi
from pathlib import Path

import numpy as np

from coordinator.grid.curve import PriceCurve
from coordinator.segments.tree import Place, Segment, Tree
from coordinator.settings import CoordinatorSettings
from gridpact.intervals import Interval
from gridpact.units import DAY_S, HOUR_S

FIRST = Interval(1_748_811_600, HOUR_S)  # 21:00 UTC on 1 June 2025, as the night's herd gathers.
IMPORT_FEE_PER_KWH = 0.05
_AREA_KW_PER_HOME = 1.2
# A little more, as in a real network, so that some of each are full and some are not.
_FEEDER_KW_PER_HOME = 1.3
_PHASE_KW_PER_HOME = 1.4
_FEEDER_FEE_PER_KWH = 0.005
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


def home_name(number: int) -> str:
    return f"home-{number:05}"


def _tree(homes: int, feeders: int) -> Tree:
    """Homes are dealt to the phases in turn."""
    phases = [(f"feeder-{n + 1}", phase) for n in range(feeders) for phase in "abc"]
    places = {home_name(n): Place.on(".".join(phases[n % len(phases)])) for n in range(homes)}
    feeder_kw, phase_kw = (
        _FEEDER_KW_PER_HOME * homes / feeders,
        _PHASE_KW_PER_HOME * homes / len(phases),
    )
    segments = [
        Segment(name, None, feeder_kw, feeder_kw, _FEEDER_FEE_PER_KWH) for name in dict(phases)
    ]
    segments += [Segment(f"{name}.{phase}", name, phase_kw, phase_kw) for name, phase in phases]
    return Tree(tuple(segments), places)


def area_settings(
    folder: Path, homes: int, horizon: int, listen: str, feeders: int = 0
) -> CoordinatorSettings:
    return CoordinatorSettings.model_validate(
        {
            "listen": listen,
            "ledger": folder / "ledger.db",
            "page": {"listen": "127.0.0.1:0"},
            "market": {"forward_intervals": horizon, "answer_timeout_s": _ANSWER_TIMEOUT_S},
            "grid": {
                "import_limit_kw": _AREA_KW_PER_HOME * homes,
                "import_fee_per_kwh": IMPORT_FEE_PER_KWH,
                "segments": _tree(homes, feeders) if feeders else None,
            },
        }
    )
