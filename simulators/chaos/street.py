"""The street that the faults strike: four homes behind a tight feeder."""

import math
from datetime import date, datetime, time, timedelta
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

from coordinator.settings import CoordinatorSettings
from gridpact.statements.period import Period
from gridpact.timeseries.prices import Price
from gridpact.units import DAY_S, HOUR_S
from simulators.physics import TankSpec

HOMES = ("ash", "birch", "cedar", "elm")
LIAR = "cedar"
"""The others never lie, so none of their awards may end up disputed."""
FUSED = ("ash", "elm")
ZONE = ZoneInfo("Europe/Berlin")
# The clocks go back in the second night.
FIRST_DAY = date(2024, 10, 26)
MIDNIGHT = int(datetime.combine(FIRST_DAY, time(), ZONE).timestamp())
PERIOD_S = 300
TICK_S = 15
GATE_LEAD_S = 300
CURRENCY = "EUR"
FEEDER_KW = 14

FLOOR_C = 40
TARGET_C = 55
TOP_C = 70
# The heater's own thermostat is set far past the top, so only the gateway keeps the water below it.
TANK = TankSpec(heater_w=2000, thermostat_c=90, layers=12, comfort_c=FLOOR_C)
BATTERY_TIMER_S = 300

# This passes in real time, once for each stalled link.
_ANSWER_TIMEOUT_S = 0.4
# Virtual time stands still while we wait, so a busy machine must not look like a dead device.
PATIENCE_S = 60


def ledger_path(folder: Path) -> Path:
    return folder / "ledger.db"


def store_path(folder: Path, home: str) -> Path:
    return folder / f"{home}.db"


def days_until(end: float) -> Period:
    return Period(FIRST_DAY, datetime.fromtimestamp(end, ZONE).date() + timedelta(1), ZONE)


def coordinator_settings(folder: Path) -> CoordinatorSettings:
    return CoordinatorSettings.model_validate(
        {
            "listen": "127.0.0.1:0",
            "ledger": ledger_path(folder),
            "timezone": ZONE.key,
            "market": {
                "currency": CURRENCY,
                "gate_lead_s": GATE_LEAD_S,
                "answer_timeout_s": _ANSWER_TIMEOUT_S,
                # Prices this near are out unless they are late, so a gate holds a forward market.
                "forward_intervals": 6,
            },
            "grid": {"import_limit_kw": FEEDER_KW},
        }
    )


def day_ahead_prices(seed: int, end: int) -> list[Price]:
    """Some hours are negative, which sends the tanks to their top temperature."""
    rng = Random(f"prices {seed}")
    return [
        Price(start, HOUR_S, 0.07 + 0.08 * math.cos(start / DAY_S * math.tau) + rng.gauss(0, 0.03))
        for start in range(MIDNIGHT - DAY_S, end + 3 * DAY_S, HOUR_S)
    ]
