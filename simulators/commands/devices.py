"""`gridpact-sim devices`"""

from pathlib import Path
from typing import Annotated

import structlog
import typer

from gridpact.clock import SystemClock
from gridpact.logs import configure_logging
from gridpact.programs import serve_until_stopped
from gridpact.settings import load_settings
from simulators.devices import ServedHouse, serve_house
from simulators.devices.server import UNIT
from simulators.house_file import DEFAULT_HOUSE, HouseFile
from simulators.physics import House

_WATCH_PERIOD_S = 0.05

log = structlog.get_logger()


def devices(
    file: Annotated[
        Path | None,
        typer.Argument(help="The house, in TOML. Without it, a generated one with PV and a tank."),
    ] = None,
) -> None:
    """Serve one simulated house over Modbus TCP, in real time, until stopped."""
    house_file = load_settings(file, HouseFile) if file else DEFAULT_HOUSE
    configure_logging()
    serve_until_stopped(_serve(house_file))


async def _serve(house_file: HouseFile) -> None:
    clock = SystemClock()
    house = House(house_file.spec(), clock)
    async with serve_house(house, house_file.ports()) as served:
        _print_urls(served)
        was_heating = False
        while True:
            power_w, tank_c = house.powers().heater_w, house.tank_c
            if tank_c is not None and (power_w > 0) != was_heating:
                was_heating = power_w > 0
                log.info("heater switched", power_w=round(power_w), tank_c=round(tank_c, 1))
            await clock.sleep(_WATCH_PERIOD_S)


def _print_urls(served: ServedHouse) -> None:
    rows = (
        ("meter", served.meter_url, "Eastron SDM630"),
        ("inverter", served.inverter_url, "SunSpec"),
        ("heater", served.heater_url, "my-PV AC THOR"),
    )
    lines = (f"{name:<9}{url}  unit {UNIT}  {model}" for name, url, model in rows if url)
    print("\n".join(lines), flush=True)
