"""The demo's coordinator and homes."""

from datetime import UTC, datetime
from pathlib import Path
from random import Random

from coordinator.settings import CoordinatorSettings
from gridpact.units import WH_PER_KWH
from simulators.community.street import HomeSpec
from simulators.inputs import microgrid
from simulators.inputs.day import DayInputs
from simulators.inputs.generated import LATITUDE_DEGREES, generate_draws
from simulators.physics import HouseSpec, TankSpec

# Any day's data is played as this day, in a place whose clocks keep solar time.
MIDNIGHT = int(datetime(2016, 6, 1, tzinfo=UTC).timestamp())
_PLACE = {"latitude": LATITUDE_DEGREES, "longitude": 0}


def coordinator_settings(folder: Path) -> CoordinatorSettings:
    return CoordinatorSettings.model_validate(
        {
            "listen": "127.0.0.1:0",
            "ledger": folder / "ledger.db",
            "market": {"currency": microgrid.CURRENCY, "answer_timeout_s": 120},
            "supplier": {"name": microgrid.SUPPLIER, "fee_per_kwh": microgrid.FEE_PER_KWH},
            "generators": [generator._asdict() for generator in microgrid.GENERATORS],
        }
    )


def home_specs(inputs: DayInputs, seed: int) -> list[HomeSpec]:
    return [
        _pv_home(inputs, index, seed)
        if index < microgrid.PV_HOMES
        else _tank_home(inputs, index, seed)
        for index in range(microgrid.HOMES)
    ]


def _pv_home(inputs: DayInputs, index: int, seed: int) -> HomeSpec:
    pv_w = inputs.pv_w(index, seed)
    return HomeSpec(
        microgrid.home_name(index),
        HouseSpec(inputs.load_w(index, seed), pv_w=pv_w),
        gateway={"location": _PLACE},
        inverter={"peak_kw": max(microgrid.PV_PEAK_KW, max(pv_w) / WH_PER_KWH)},
    )


def _tank_home(inputs: DayInputs, index: int, seed: int) -> HomeSpec:
    """The tank starts at its target and has the whole day to get back there, as in the paper."""
    tank = TankSpec(
        heater_w=microgrid.HEATER_KW * WH_PER_KWH,
        draws=generate_draws(Random(f"tank {seed} {index}")),
    )
    return HomeSpec(
        microgrid.home_name(index),
        HouseSpec(inputs.load_w(index, seed), tank=tank),
        tank={
            "volume_l": tank.volume_l,
            "heater_kw": microgrid.HEATER_KW,
            "target_c": tank.start_c,
            "bidding": "ramp",
            "ready_by": ["00:00"],
            "daily_use_kwh": microgrid.TANK_NEED_KWH,
            "low_price_per_kwh": microgrid.LOW_PRICE_PER_KWH,
            "high_price_per_kwh": microgrid.HIGH_PRICE_PER_KWH,
        },
    )
