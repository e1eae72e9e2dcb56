"""The settings files that the street's gateways and coordinator would have."""

from pathlib import Path
from typing import Any

from coordinator.settings import CoordinatorSettings
from edge_agent.settings import GatewaySettings
from gridpact.currencies import price_scale
from gridpact.units import kwh
from simulators.backtest.habits import CAR_READY_BY, TANK_READY_BY
from simulators.backtest.period import STEP_S
from simulators.backtest.street import FLOOR_C, TARGET_C, TOP_C, WEAR_PER_KWH, Home, Street

# Real time passes while virtual time stands still, and a busy machine must not lose a home.
_PATIENCE_S = 290
_STANDING_LOSS_K = 35


def coordinator_settings(street: Street, folder: Path, *, forward: bool) -> CoordinatorSettings:
    prices = street.day_ahead(street.period.begins, street.period.end)
    scale = price_scale(street.currency)
    return CoordinatorSettings.model_validate(
        {
            "ledger": folder / "ledger.db",
            "market": {
                "currency": street.currency,
                "answer_timeout_s": _PATIENCE_S,
                "forward_intervals": None if forward else 0,
                # Fewer rungs are less work, and reach the same outcome.
                "rungs": 4,
                # The grid has to be able to trade at its own price.
                "price_cap_per_kwh": max(2 * scale, round(prices.max() + 0.1 * scale, 2)),
                "price_floor_per_kwh": min(-0.5 * scale, round(prices.min() - 0.1 * scale, 2)),
            },
            "supplier": {"fee_per_kwh": street.fees.supplier},
            "grid": {
                "import_limit_kw": street.feeder_kw,
                "import_fee_per_kwh": street.fees.grid_import,
                "export_fee_per_kwh": street.fees.grid_export,
                "limits_file": folder / "grid-limits.toml",
                "segments": street.network and street.network.tree,
            },
        }
    )


def gateway_settings(street: Street, home: Home, bidding: dict[str, Any]) -> GatewaySettings:
    """`bidding` goes to the tank and the car. No address here is ever dialled."""

    def device(unit: int, profile: str) -> dict[str, Any]:
        return {"url": "tcp://127.0.0.1:502", "unit": unit, "profile": profile}

    house, tank = home.house, home.tank
    standing_loss_wh = 24 * tank.loss_w_per_k * _STANDING_LOSS_K
    tank_keys = {
        "volume_l": tank.volume_l,
        "heater_kw": kwh(tank.heater_w),
        "floor_c": FLOOR_C,
        "target_c": TARGET_C,
        "top_c": TOP_C,
        "ready_by": [TANK_READY_BY],
        "daily_use_kwh": round(kwh(home.daily_water_wh + standing_loss_wh)),
    }
    car_keys = [
        {"most_a": car.most_a, "need_kwh": kwh(home.car_need_wh), "ready_by": [CAR_READY_BY]}
        for car in house.cars
    ]
    battery_keys = [
        {
            "capacity_kwh": kwh(battery.capacity_wh),
            "power_kw": kwh(battery.power_w),
            "efficiency_pct": 100 * battery.efficiency**2,
            "reserve_pct": battery.least_pct,
            "wear_per_kwh": WEAR_PER_KWH,
            "allow_without_timer": True,
        }
        for battery in filter(None, [house.battery])
    ]
    return GatewaySettings.model_validate(
        {
            "home": home.name,
            "timezone": street.period.zone.key,
            "period_s": STEP_S,
            "location": {"latitude": street.latitude, "longitude": street.longitude},
            "meter": device(1, "eastron-sdm630"),
            "inverters": [device(2, "sunspec") | {"peak_kw": kwh(a.peak_w)} for a in house.arrays],
            "tanks": [device(3, "mypv-ac-thor") | tank_keys | bidding],
            "cars": [device(4, "alfen-eve") | keys | bidding for keys in car_keys],
            "batteries": [device(5, "sungrow-sh") | keys for keys in battery_keys],
        }
    )
