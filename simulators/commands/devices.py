"""`gridpact-sim devices`"""

import asyncio
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import structlog
import typer

from gridpact.clock import Clock, SystemClock
from gridpact.logs import configure_logging
from gridpact.programs import serve_until_stopped
from gridpact.settings import load_settings
from simulators.devices import Bench, serve_bench
from simulators.devices.house_file import DEFAULT_HOUSE, HouseFile, numbered
from simulators.devices.real import follow_real
from simulators.devices.script import play
from simulators.physics import House

_WATCH_PERIOD_S = 0.05

log = structlog.get_logger()


def devices(
    file: Annotated[
        Path | None,
        typer.Argument(help="The house, in TOML. Without it, a generated one with PV and a tank."),
    ] = None,
) -> None:
    """Serve one simulated house's devices, in real time, until stopped."""
    house_file = load_settings(file, HouseFile) if file else DEFAULT_HOUSE
    configure_logging()
    serve_until_stopped(_serve(house_file))


async def _serve(house_file: HouseFile) -> None:
    clock = SystemClock()
    house = House(house_file.spec(clock.now()), clock)
    async with serve_bench(house, house_file.device_specs()) as bench:
        _print_urls(bench)
        await asyncio.gather(
            play(house_file.cues(house, bench), clock, clock.now()),
            follow_real(house, house_file.real, clock),
            _log_switching(house, clock),
        )


async def _log_switching(house: House, clock: Clock) -> None:
    running: set[str] = set()
    while True:
        for name, power_w, more in _loads(house):
            if (power_w > 0) != (name in running):
                running ^= {name}
                log.info(f"{name} switched", power_w=round(power_w), **more)
        await clock.sleep(_WATCH_PERIOD_S)


def _loads(house: House) -> Iterator[tuple[str, float, dict[str, float]]]:
    for index, tank in enumerate(house.tanks):
        yield numbered("heater", index), tank.heater_w, {"tank_c": round(tank.temperature_c, 1)}
    for index, car in enumerate(house.cars):
        yield numbered("charger", index), car.power_w, {"room_wh": round(car.room_wh)}
    for index, load in enumerate(house.plain_loads):
        yield numbered("load", index), load.power_w, {}


def _print_urls(bench: Bench) -> None:
    width = max(map(len, bench))
    lines = (
        f"{name:<{width}}  {served.url}  unit {served.unit}  {served.spec.model}"
        for name, served in bench.items()
    )
    print("\n".join(lines), flush=True)
