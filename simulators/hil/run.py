"""Runs one scenario in real time."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from pathlib import Path
from secrets import token_hex
from tempfile import TemporaryDirectory

import structlog

from gridpact.clock import Clock, SystemClock
from gridpact.intervals import Interval
from gridpact.units import DAY_S
from simulators.devices import serve_bench
from simulators.devices.real import follow_real
from simulators.devices.script import play
from simulators.hil.checks import Verdict
from simulators.hil.gateway_file import gateway_file
from simulators.hil.market import ScriptedMarket
from simulators.hil.record import Record
from simulators.hil.scenario import Scenario
from simulators.physics import House

_CONNECTS = "the gateway connects"
_LOOK_PERIOD_S = 0.05
_MOST_SAMPLES = 100_000
# Time for a gateway to read its devices before it is asked to bid.
_SETTLING_S = 1

log = structlog.get_logger()


async def run_scenario(
    scenario: Scenario, announce: Callable[[str, str], Awaitable[None]], wait_s: float
) -> list[Verdict]:
    """`announce` gets the gateway's settings and token. Second 0 starts the first interval."""
    clock = SystemClock()
    house = House(scenario.spec(clock.now()), clock)
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        bench = await stack.enter_async_context(serve_bench(house, scenario.device_specs()))
        market = await stack.enter_async_context(ScriptedMarket(scenario, folder, clock))
        stack.callback(asyncio.create_task(follow_real(house, scenario.real, clock)).cancel)
        await announce(gateway_file(scenario, bench, token_hex(4)), await market.invite(DAY_S))
        log.info("waiting for the gateway", home=scenario.home, coordinator=market.address)
        deadline = clock.monotonic() + wait_s
        while not market.has_the_home:
            if clock.monotonic() > deadline:
                detail = f'"{scenario.home}" did not reach {market.address} within {wait_s:g} s'
                return [Verdict(_CONNECTS, False, detail)]
            await clock.sleep(_LOOK_PERIOD_S)

        interval_s = scenario.market.interval_s
        earliest = clock.now() + _SETTLING_S + scenario.market.gate_lead_s
        start = Interval.containing(earliest, interval_s).end
        log.info("playing", in_s=round(start - clock.now(), 1), duration_s=scenario.duration_s)
        record = Record(interval_s, scenario.market.gate_lead_s)
        cues = [cue for cue in scenario.cues(house, bench) if cue.at_s < scenario.duration_s]
        await asyncio.gather(
            market.play(start),
            play(cues, clock, start),
            _watch(house, record, clock, start, scenario.duration_s),
        )
        if scenario.fuse_a:
            record.take_overloads(house.fuse.overloads, start)
        record.contracted_wh = await market.contracted_wh(start)
        record.flash_writes = {name: served.device.flash_writes for name, served in bench.items()}
        requests = ", ".join(f"{name} {each.request_count}" for name, each in bench.items())
    return [
        Verdict(_CONNECTS, True, f"Modbus requests seen: {requests}"),
        *(check.judge(record, scenario.duration_s) for check in scenario.checks),
    ]


async def _watch(house: House, record: Record, clock: Clock, start: int, duration_s: float) -> None:
    period_s = max(_LOOK_PERIOD_S, duration_s / _MOST_SAMPLES)
    while not record.samples or record.samples[-1].at_s < duration_s:
        await clock.sleep(period_s)
        record.take_sample(house, clock.now() - start)
